"""Point location beside tg, geo, GEOS and SedonaDB; its scaling, memory and balance."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from . import checks
from .bench import HUGE_PAGES, Bench, Program
from .inputs import Floats
from .peers import SOURCES
from .processes import Command, Failure
from .results import Line, megabytes, ratio, seconds

REPEATS = 3
POINTS = 10_000_000
# The box of the 48 states, where most points meet a county, and that of New York.
STATES = [[-125.0, 24.5], [-66.9, 49.4]]
CITY = [[-74.26, 40.49], [-73.70, 40.92]]


def points_over(bench: Bench, name: str, count: int) -> Path:
    if name not in ("counties", "city"):
        return bench.inputs.queries(name, count)
    low, high = np.array(STATES if name == "counties" else CITY)

    def stretched() -> Floats:
        return np.asarray(low + np.load(bench.inputs.shapes("points", count)) * (high - low))

    return bench.inputs.derived(f"points-over-{name}-{count}", stretched)


def script(bench: Bench, name: str, suffix: str, *inputs: Path) -> Program:
    output = bench.new_file(suffix)
    return Program(
        [sys.executable, SOURCES / f"{name}.py", *inputs, output], output, None, HUGE_PAGES
    )


def arrays(name: str, lead: float, bench: Bench) -> Iterator[Line]:
    inputs = [bench.inputs.shapes(name, 0), points_over(bench, name, bench.scaled(POINTS))]
    peers = {
        "tg": bench.peer("tg_locate", *inputs),
        "geo": bench.peer("geo_locate", *inputs),
        "GEOS": script(bench, "geos_locate", ".npy", *inputs),
    }
    runs = bench.race({"one": bench.ours(["locate", *inputs], 1), **peers})
    for peer in peers:
        if not np.array_equal(np.load(runs["one"].output), np.load(runs[peer].output).ravel()):
            raise Failure(f"{peer} puts some point in another feature")
    yield (
        "locate",
        {
            "Map": name,
            **{peer: seconds(runs[peer].seconds) for peer in peers},
            "One rank": seconds(runs["one"].seconds),
            "Lead": ratio(min(runs[peer].seconds for peer in peers) / runs["one"].seconds, lead),
            "Memory": megabytes(runs["one"].peak_bytes),
        },
    )


def text(bench: Bench) -> Iterator[Line]:
    features, points, ours = (bench.new_file(".csv") for _ in range(3))
    shapes = bench.inputs.shapes("counties", 0).read_text().splitlines()
    features.write_text("id,wkt\n" + "".join(f'{i},"{wkt}"\n' for i, wkt in enumerate(shapes)))
    xy = np.load(points_over(bench, "counties", bench.scaled(POINTS)))
    rows = np.column_stack([np.arange(len(xy)), xy])
    np.savetxt(points, rows, "%d,%.6f,%.6f", header="id,x,y", comments="")
    runs = bench.race(
        {
            "ours": Program([bench.binary, "locate", features, points, "-o", ours], ours),
            "SedonaDB": script(bench, "sedona_locate", ".csv", features, points),
        }
    )
    mine, theirs = (
        np.loadtxt(run.output, np.int64, delimiter=",", skiprows=1, usecols=(0, 1))
        for run in runs.values()
    )
    if not np.array_equal(mine[mine[:, 1] >= 0], theirs[np.lexsort(theirs.T[::-1])]):
        raise Failure("SedonaDB finds other pairs")
    yield (
        "locate-text",
        {
            "SedonaDB": seconds(runs["SedonaDB"].seconds),
            "cgmgeo": seconds(runs["ours"].seconds),
            "Lead": ratio(runs["SedonaDB"].seconds / runs["ours"].seconds, 3),
            "SedonaDB's memory": megabytes(runs["SedonaDB"].peak_bytes),
            "Our memory": megabytes(runs["ours"].peak_bytes),
        },
    )


def scaling(name: str, bench: Bench) -> Iterator[Line]:
    def job(count: int, ranks: int) -> Program:
        points = points_over(bench, name, bench.scaled(count))
        return bench.ours(["locate", bench.inputs.shapes(name, 0), points], ranks)

    runs = bench.race(
        {"few": job(POINTS, 1), "one": job(10 * POINTS, 1), "two": job(10 * POINTS, 2)}
    )
    checks.same_bytes(runs["one"], runs["two"])
    yield (
        "locate-scaling",
        {
            "Map": name,
            "One rank": seconds(runs["one"].seconds),
            "Two ranks": seconds(runs["two"].seconds),
            "Speed-up": ratio(runs["one"].seconds / runs["two"].seconds, 1.7),
            "Memory ÷ that for a tenth": ratio(
                runs["one"].peak_bytes / runs["few"].peak_bytes, at_most=1.3
            ),
        },
    )


def spread(name: str, bench: Bench) -> Iterator[Line]:
    points = points_over(bench, name, bench.scaled(POINTS))
    job: Command = ["locate", bench.inputs.shapes("shorelines", 0), points]
    whole = bench.once(bench.ours(job, 1))
    run = bench.once(bench.ours([*job, "--memory", "96M"], 16, mpi=True, report=True))
    checks.same_bytes(whole, run)
    if run.report["algorithm"] != "spread":
        raise Failure("the map was not spread")
    items = next(step["items"] for step in run.report["supersteps"] if step["name"] == "locate")
    cpu = run.report["cpu_seconds"]
    yield (
        "locate-spread",
        {
            "Points": "everywhere" if name == "shorelines" else "in one city",
            "One rank's memory": megabytes(whole.peak_bytes),
            "Largest of 16": megabytes(run.report["peak_memory_bytes"]["max"]),
            "Points, busiest ÷ mean": ratio(items["max"] / items["mean"], at_most=1.5),
            "Processor time, busiest ÷ mean": ratio(cpu["max"] / cpu["mean"], at_most=1.5),
        },
    )


ROWS: dict[str, Callable[[Bench], Iterator[Line]]] = {
    "eurasia": partial(arrays, "eurasia", 10),
    "counties": partial(arrays, "counties", 3),
    "text": text,
    **{f"scaling-{name}": partial(scaling, name) for name in ("eurasia", "counties")},
    "spread": partial(spread, "shorelines"),
    "spread-city": partial(spread, "city"),
}
