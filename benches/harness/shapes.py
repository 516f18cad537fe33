"""Ordinary shapes that invite quadratic time, or work that lands on one rank."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from . import checks
from .balance import RANKS, Targets, balance_cells, loads
from .bench import Bench
from .inputs import Floats, rows_of
from .processes import Command, Failure, execute
from .results import Figure, Line, number, ratio, seconds

REPEATS = 5
ITEMS = 1_000_000
UNIT_SQUARE = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])


def circle(count: int) -> Floats:
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)


def in_frame(holes: Floats) -> list[Floats]:
    low, high = holes.min(axis=(0, 1)) - 1, holes.max(axis=(0, 1)) + 1
    return [low + UNIT_SQUARE * (high - low), *holes]


def row_of_holes(count: int) -> list[Floats]:
    return in_frame(UNIT_SQUARE + np.arange(count // 4).reshape(-1, 1, 1) * np.array([2.0, 0.0]))


def stray_vertex(value: float, count: int) -> list[Floats]:
    lifts = np.arange(count // 4).reshape(-1, 1, 1) * np.array([0.0, 2.0])
    rings = in_frame(UNIT_SQUARE * [count / 2, 1] + lifts)
    rings[count // 12][2] = value
    return rings


def track(count: int) -> list[Floats]:
    """A walk in degrees with six decimals, which stands still for a fifth of the time."""
    random = np.random.default_rng(0)
    headings = np.cumsum(random.normal(0, 0.3, count))
    steps = 1e-4 * (np.arange(count) % 1000 >= 200) * np.exp(1j * headings)
    walk = np.cumsum(steps).view(np.float64).reshape(-1, 2)
    return [np.round(walk + [8.5, 47.4] + random.normal(0, 1e-5, (count, 2)), 6)]


def densified(count: int) -> list[Floats]:
    side = np.linspace(-1 - 1j, 1 - 1j, count // 4, endpoint=False)
    ring = np.outer(1j ** np.arange(4), side).ravel() * np.exp(0.3j)
    return [ring.view(np.float64).reshape(-1, 2)]


POLYGONS: dict[str, Callable[[int], list[Floats]]] = {
    "row-of-holes": row_of_holes,
    "stray-vertex": partial(stray_vertex, -3.4e38),
    "stray-vertex-1e300": partial(stray_vertex, 1e300),
    "track": track,
    "densified": densified,
    "thin-hole": lambda count: [circle(count), UNIT_SQUARE * [1.5, 0.001] + [-0.75, 0.5]],
}
ARRAYS: dict[str, Callable[[int], Floats]] = {
    "collinear": lambda count: np.outer(np.arange(1, count + 1) / count, [-1, -1, 1, 1]) / 2 + 0.5,
    "fan": lambda count: np.hstack([np.zeros((count, 2)), circle(count)]) / 2 + 0.5,
    "wheel": lambda count: np.vstack([circle(count), [0, 0]]),
}


def shape(bench: Bench, name: str, count: int) -> Path:
    inputs = bench.inputs
    if name in ARRAYS:
        return inputs.derived(f"{name}-{count}", lambda: ARRAYS[name](count))
    if name == "crossed":
        lanes = inputs.shapes("spanning", count)
        across = [0.4, -0.1, 0.6, 1.1]
        return inputs.derived(f"{name}-{count}", lambda: np.vstack([np.load(lanes), across]))
    if name not in POLYGONS:
        return inputs.shapes(name, count)
    path = inputs.folder / f"{name}-{count}.wkt"
    if not path.exists():
        closed = (np.vstack([ring, ring[:1]]).tolist() for ring in POLYGONS[name](count))
        rings = (", ".join(f"{x!r} {y!r}" for x, y in ring) for ring in closed)
        draft = path.with_suffix(".draft")
        draft.write_text(f"POLYGON (({'), ('.join(rings)}))\n")
        draft.replace(path)
    return path


def growth(name: str, count: int, bench: Bench) -> Iterator[Line]:
    bench.repeats = min(bench.repeats, 2)
    count = bench.scaled(count // 4) * 4
    small, large = (shape(bench, name, size) for size in (count // 4, count))
    runs = bench.race(
        {
            "small": bench.ours(["triangulate", "--delaunay", small], 1),
            "large": bench.ours(["triangulate", "--delaunay", large], 1),
            "plain": bench.ours(["triangulate", large], 1),
        }
    )
    if rows_of(runs["large"].output) != rows_of(runs["plain"].output):
        raise Failure("there are not as many triangles as without --delaunay")
    # The second target was set for these two. Plain triangles of a convex ring cost nearly nothing.
    time, most = runs["large"].seconds, 8 if name in ("track", "comb") else None
    yield (
        "shapes-growth",
        {
            "Shape": name,
            "Vertices": number(count),
            "Time": seconds(time),
            "÷ a quarter as many": ratio(time / runs["small"].seconds, at_most=6),
            "÷ without `--delaunay`": ratio(time / runs["plain"].seconds, at_most=most),
        },
    )


def shares(report: dict[str, Any], step: str, items: int) -> float:
    """The most items on a rank in the supersteps of that name, over an even share."""
    most = sum(each["items"]["max"] for each in report["supersteps"] if each["name"] == step)
    if not most:
        raise Failure(f"no superstep `{step}` has items")
    return float(most * report["ranks"] / items)


def spread(words: str, name: str, count: int, targets: Targets, bench: Bench) -> Iterator[Line]:
    bench.repeats = min(bench.repeats, 2)
    count = bench.scaled(count)
    command, *flags = words.split()
    job: list[str | Path] = [command, shape(bench, name, count)]
    if command in ("search", "locate"):
        job.append(bench.inputs.shapes("points", count))
    job += flags
    if "--adjacency" in flags:
        job.append(bench.new_file())
    one, many = loads(bench, job)
    cells = balance_cells(f"`{words}` {name}, {count:,}", one, many, targets)
    del cells["÷ in step"], cells["One rank's memory"]
    if name != "knot":
        cells["Busiest ÷ mean"] = ratio(many.busiest / many.mean)
    if name == "wheel":
        most, mean = (
            sum(step["bytes_received"][of] for step in many.report["supersteps"])
            for of in ("max", "mean")
        )
        cells["Bytes, most ÷ mean"] = ratio(most / mean, at_most=4)
    elif command != "triangulate":
        items = count * (2 if command == "search" else 1)
        cells["Shares swept"] = ratio(shares(many.report, "sweep", items), at_most=4)
    yield "shapes-balance", cells


def single(what: str, figure: Figure) -> Line:
    return "shapes-other", {"What": what, "Measured": figure}


def comb(bench: Bench) -> Iterator[Line]:
    bench.repeats = 1
    ring = bench.inputs.shapes("comb", bench.scaled(2 * ITEMS))
    job: Command = ["triangulate", "--delaunay", ring]
    runs = bench.race({"ours": bench.ours(job, 1), "CGAL": bench.peer("cgal_triangulation", ring)})
    execute([bench.binary, "verify", *job, runs["ours"].output])
    what = f"`triangulate --delaunay` of a comb of {rows_of(ring):,}: lead over CGAL"
    yield single(what, ratio(runs["CGAL"].seconds / runs["ours"].seconds, 1))


def circle_on_many(bench: Bench) -> Iterator[Line]:
    bench.repeats = 1
    points = bench.inputs.shapes("points-circle", bench.scaled(500_000))
    ranks = min(bench.most_ranks, 16 * RANKS)
    report = bench.once(bench.ours(["delaunay", points], ranks, report=True)).report
    what = f"`delaunay` of {rows_of(points):,} points-circle on {ranks} threads: shares inserted"
    yield single(what, ratio(shares(report, "insert", rows_of(points)), at_most=4))


def arch_on_two(bench: Bench) -> Iterator[Line]:
    ring = bench.inputs.shapes("arch", bench.scaled(2 * ITEMS))
    runs = bench.race({str(p): bench.ours(["triangulate", ring], p) for p in (1, 2)})
    checks.same_bytes(*runs.values())
    what = f"`triangulate` of an arch of {rows_of(ring):,}: one rank's time ÷ that of two"
    yield single(what, ratio(runs["1"].seconds / runs["2"].seconds, 1.4))


GROWING = [
    ("row-of-holes", 400_000),
    ("stray-vertex", 400_000),
    ("stray-vertex-1e300", 400_000),
    ("track", 200_000),
    ("comb", 2 * ITEMS),
    ("densified", ITEMS),
]
ROUND, KNOTTED, SHOWN = Targets(6, 1 / 4), Targets(6, None), Targets(None, None)
SPREAD = [
    *(("triangulate --delaunay", name, ITEMS, ROUND) for name in ("densified", "thin-hole")),
    ("triangulate --delaunay", "arch", 2 * ITEMS, ROUND),
    *(
        (words, "crossed", ITEMS // 2, SHOWN)
        for words in ("trapezoids --adjacency", "trapezoids --memory=1M", "locate --faces")
    ),
    *(
        (job, name, ITEMS, SHOWN)
        for job in ("trapezoids", "search")
        for name in ("collinear", "fan")
    ),
    *((job, "wheel", ITEMS // 2, SHOWN) for job in ("neighbours", "voronoi", "spanning-tree")),
    *((job, "knot", 2 * ITEMS, KNOTTED) for job in ("crossings", "search")),
]

ROWS: dict[str, Callable[[Bench], Iterator[Line]]] = {
    **{f"growth-{row[0]}": partial(growth, *row) for row in GROWING},
    **{
        f"spread-{row[0].replace(' --', '-').partition('=')[0]}-{row[1]}": partial(spread, *row)
        for row in SPREAD
    },
    "comb": comb,
    "circle": circle_on_many,
    "arch": arch_on_two,
}
