"""Hulls and Delaunay triangulations beside the serial libraries, and on sixteen ranks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from . import checks
from .balance import ITEMS, Targets, balance_cells, loads
from .bench import Bench, Run
from .inputs import rows_of
from .processes import Command, Failure, execute
from .results import Line, megabytes, number, ratio, seconds

REPEATS = 5
PEERS = {
    "cgal_delaunay": "CGAL",
    "cgal_hull": "CGAL",
    "cgal_triangulation": "CGAL",
    "geo_hull": "geo",
    "qhull": "Qhull",
    "spade": "spade",
}


@dataclass(frozen=True)
class Case:
    job: str
    shapes: str
    count: int
    peers: tuple[str, ...]
    # The times that one rank and two are to be faster than the fastest peer.
    leads: tuple[float, float]


CASES = [
    Case("delaunay", "points", 2_000_000, ("cgal_delaunay", "spade"), (1.2, 2)),
    Case("hull", "points", 5_000_000, ("geo_hull",), (1, 1.5)),
    Case("hull", "points-ball", 5_000_000, ("qhull",), (3, 5)),
    Case("hull", "points-sphere", 500_000, ("cgal_hull", "qhull"), (2, 3)),
    Case("triangulate --delaunay", "eurasia", 0, ("cgal_triangulation",), (1, 1.7)),
]


def in_order(rows: NDArray[np.generic]) -> NDArray[np.generic]:
    return np.asarray(rows[np.lexsort(rows.T)])


def check(case: Case, job: Command, ours: Run, peer: str, theirs: Run) -> None:
    """Ties may be split otherwise, and Qhull rounds, so there only the counts are compared."""
    a, b = np.load(ours.output), np.load(theirs.output)
    if peer in ("qhull", "cgal_triangulation"):
        same = abs(len(a) - len(b)) <= (len(a) // 1000 if peer == "qhull" else 0)
    elif peer == "geo_hull":
        same = np.array_equal(in_order(np.load(str(job[-1]))[a]), in_order(b))
    else:
        a = np.load(str(job[-1]))[a].reshape(-1, 9) if peer == "cgal_hull" else a
        same = np.array_equal(in_order(np.sort(a, axis=1)), in_order(np.sort(b, axis=1)))
    if not same:
        raise Failure(f"{case.job} of {case.shapes} differs from the answer of {peer}")


def compare(case: Case, bench: Bench) -> Iterator[Line]:
    points = bench.inputs.shapes(case.shapes, bench.scaled(case.count // 2) * 2)
    job: Command = [*case.job.split(), points]
    peers = {peer: bench.peer(peer, points) for peer in case.peers}
    runs = bench.race({"one": bench.ours(job, 1), "two": bench.ours(job, 2), **peers})
    one, two = runs["one"], runs["two"]
    checks.same_bytes(one, two)
    execute([bench.binary, "verify", *job, one.output])
    for peer in case.peers:
        check(case, job, one, peer, runs[peer])
    best = min(runs[peer].seconds for peer in case.peers)
    yield (
        "point-sets",
        {
            "Job": f"`{case.job}` {case.shapes}",
            "Points": number(rows_of(points)),
            "Peers": ", ".join(f"{PEERS[p]} {seconds(runs[p].seconds)}" for p in case.peers),
            "One rank": seconds(one.seconds),
            "Lead of one": ratio(best / one.seconds, case.leads[0]),
            "Two ranks": seconds(two.seconds),
            "Lead of two": ratio(best / two.seconds, case.leads[1]),
            "Peak": megabytes(one.peak_bytes),
            "Bytes a point": number(
                one.peak_bytes / rows_of(points), 200 if case.job == "delaunay" else None
            ),
        },
    )


def spread(job: str, shapes: str, targets: Targets, bench: Bench) -> Iterator[Line]:
    bench.repeats = min(bench.repeats, 2)
    command: Command = [*job.split(), bench.inputs.shapes(shapes, bench.scaled(ITEMS))]
    one, many = loads(bench, command)
    yield "point-sets-balance", balance_cells(f"`{job}` {shapes}", one, many, targets)


AIMED, SHOWN = Targets(8, 1 / 6), Targets(None, None)
SPREAD = [
    *(("delaunay", shapes, AIMED) for shapes in ("points", "points-clusters", "eurasia")),
    ("delaunay", "points-circle", AIMED),
    ("hull", "points-sphere", AIMED),
    ("hull", "points-circle", AIMED),
    *((job, "points", SHOWN) for job in ("voronoi", "neighbours", "spanning-tree")),
    *(("triangulate --delaunay", shapes, SHOWN) for shapes in ("eurasia-lakes", "comb")),
]


def name(job: str, shapes: str) -> str:
    return f"{job.replace(' --', '-')}-{shapes}"


ROWS: dict[str, Callable[[Bench], Iterator[Line]]] = {
    **{name(case.job, case.shapes): partial(compare, case) for case in CASES},
    **{f"spread-{name(*row[:2])}": partial(spread, *row) for row in SPREAD},
}
