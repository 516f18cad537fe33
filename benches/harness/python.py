"""The Python package beside the command, and beside GeoPandas."""

import sys
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path

import numpy as np

from .bench import HUGE_PAGES, ONE_HOST, Bench, Program
from .columns import ONE_CORE
from .inputs import rows_of
from .peers import SOURCES
from .processes import Command, Failure
from .results import Figure, Line, megabytes, ratio, seconds

# The calls are short, and fresh memory costs more in some runs than in others.
REPEATS = 9


def call(bench: Bench, case: str, inputs: list[Path], launcher: Command = ONE_CORE) -> Program:
    report = bench.new_file(".json")
    script: Command = [
        *launcher,
        sys.executable,
        SOURCES / "python_calls.py",
        case,
        *inputs,
        report,
    ]
    is_peer = case.startswith("geopandas:")
    return Program(script, None, report, HUGE_PAGES if is_peer else ONE_HOST)


def jobs(bench: Bench, count: int) -> dict[str, list[Path]]:
    points, segments = (bench.inputs.shapes(kind, count) for kind in ("points", "short"))
    ring = bench.inputs.shapes("eurasia" if count > 100 else "star", count)
    return {
        "triangulate": [ring],
        "delaunay": [points],
        "search": [segments, points],
        "locate": [ring, bench.inputs.queries("eurasia", 5 * count) if count > 100 else points],
    }


def arrays(bench: Bench) -> Iterator[Line]:
    small = jobs(bench, 100)
    for job, inputs in jobs(bench, bench.scaled(2_000_000)).items():
        pair: Command = ["mpirun", "-n", 2]
        table: Command = [bench.binary, job, *inputs, "--format", "parquet", "--ranks", 1]
        runs = bench.race(
            {
                "table": Program([*table, "-o", bench.new_file(".parquet")]),
                "command": bench.ours([job, *inputs], 1),
                "function": call(bench, f"arrays:{job}", inputs, []),
                "small": call(bench, f"arrays:{job}", small[job], []),
                "native pair": bench.ours([job, *inputs], 2, mpi=True, report=True),
                "pair": call(bench, f"mpi:{job}", inputs, pair),
            }
        )
        command, function = runs["command"], runs["function"].report
        if {function["rows"], runs["pair"].report["rows"]} != {rows_of(command.output)}:
            raise Failure(f"{job} has other rows in Python")
        to_arrow = function["seconds"] + function["to table"]
        pairs = runs["pair"].report["seconds"] / runs["native pair"].report["seconds"]
        yield (
            "python-arrays",
            {
                "Job": f"`{job}`",
                "Command": seconds(command.seconds),
                "Function ÷ command": ratio(function["seconds"] / command.seconds, at_most=1.1),
                "To Arrow ÷ command to Parquet": ratio(to_arrow / runs["table"].seconds),
                "Function ÷ command, two MPI ranks": ratio(pairs, at_most=1.2),
                "Command's memory": megabytes(command.peak_bytes),
                "Function's ÷ that": ratio(function["peak"] / command.peak_bytes, at_most=1.2),
                "The result": megabytes(function["result"]),
                "100 items": Figure(1e3 * runs["small"].report["seconds"], "{:.2f} ms", None, 1),
            },
        )


def frames(bench: Bench) -> Iterator[Line]:
    bench.repeats = min(bench.repeats, 3)
    shapely, geopandas = import_module("shapely"), import_module("geopandas")

    def saved(column: str, shapes: object) -> Path:
        path, frame = bench.new_file(".parquet"), geopandas.GeoDataFrame(geometry=shapes, crs=4269)
        frame.assign(**{column: np.arange(len(frame))}).to_parquet(path)
        return path

    text = bench.inputs.shapes("counties", 0).read_text()
    counties = saved("code", shapely.from_wkt(text.splitlines()))
    unit = np.load(bench.inputs.shapes("points", bench.scaled(5_000_000)))
    x, y = np.mgrid[-1250:-665, 245:495].reshape(2, -1)
    cells = shapely.box(x / 10, y / 10, (x + 1) / 10, (y + 1) / 10)
    places = shapely.points([-125, 24.5] + unit * [58.5, 25])
    for job, title, peer, other, lead in [
        ("locate", "5M points in the counties", "`sjoin`", saved("trip", places), 5),
        ("overlay", "the counties and a grid of 0.1°", "`overlay`", saved("cell", cells), 4),
    ]:
        programs = {
            way: call(bench, f"{way}:{job}", [counties, other]) for way in ("frames", "geopandas")
        }
        ours, theirs = (run.report for run in bench.race(programs).values())
        # GEOS loses or adds a few slivers.
        if abs(ours["rows"] - theirs["rows"]) > (0 if job == "locate" else ours["rows"] / 10_000):
            raise Failure(f"GeoPandas has {theirs['rows']} rows, and we have {ours['rows']}")
        yield (
            "python-frames",
            {
                "Job": title,
                "Peer": peer,
                "Peer's time": seconds(theirs["seconds"]),
                "Ours": seconds(ours["seconds"]),
                "Lead": ratio(theirs["seconds"] / ours["seconds"], lead),
            },
        )


ROWS: dict[str, Callable[[Bench], Iterator[Line]]] = {"arrays": arrays, "frames": frames}
