"""What checking a stored result costs, beside the job that made it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from .bench import Bench, Program
from .locate import points_over
from .processes import Command, Failure, execute
from .results import Line, megabytes, ratio, seconds

REPEATS = 3


@dataclass(frozen=True)
class Job:
    words: str
    shapes: str = "eurasia"
    # Of generated shapes, or else of the query points.
    count: int = 0
    sample: float | None = None

    def inputs(self, bench: Bench) -> list[Path]:
        count = bench.scaled(self.count)
        shapes = bench.inputs.shapes(self.shapes, count)
        has_queries = self.words.startswith(("search", "locate"))
        return [shapes, points_over(bench, self.shapes, count)] if has_queries else [shapes]


def without_a_row(result: Path, spoilt: Path) -> Path:
    """Or with one, if it has none."""
    if result.suffix == ".csv":
        rows = result.read_bytes().splitlines(keepends=True)
        del rows[len(rows) // 2]
        spoilt.write_bytes(b"".join(rows))
    elif len(array := np.load(result)):
        np.save(spoilt, np.delete(array, len(array) // 2, axis=0))
    else:
        np.save(spoilt, np.array([[0, 1]]))
    return spoilt


def measure(job: Job, bench: Bench) -> Iterator[Line]:
    words: Command = [*job.words.split(), *job.inputs(bench)]
    result = bench.new_file(".csv" if job.words == "voronoi" else ".npy")
    check: Command = [bench.binary, "verify", *words]
    sample = ["--sample", str(job.sample)] if job.sample else []
    runs = bench.race(
        {
            "job": Program([bench.binary, *words, "-o", result, "--ranks", 1], result),
            "one": Program([*check, result, *sample, "--ranks", 1]),
            "two": Program([*check, result, *sample, "--ranks", 2]),
        }
    )
    try:
        execute([*check, without_a_row(result, bench.new_file(result.suffix)), *sample])
    except Failure as failure:
        if " is wrong: " not in str(failure):
            raise
    else:
        raise Failure("a result with a row missing has passed")

    made, checked = runs["job"], runs["one"]
    has_target = job.shapes == "eurasia"
    count = f", {bench.scaled(job.count):,}" if job.count else ""
    yield (
        "verify",
        {
            "Job": f"`{job.words}` {job.shapes}{count}"
            + (f", `{' '.join(sample)}`" * bool(sample)),
            "Its time": seconds(made.seconds),
            "Its memory": megabytes(made.peak_bytes),
            "Time of the check": ratio(
                checked.seconds / made.seconds, at_most=3 if has_target else None
            ),
            "Memory of the check": ratio(
                checked.peak_bytes / made.peak_bytes, at_most=2 if has_target else None
            ),
            "One rank ÷ two": ratio(checked.seconds / runs["two"].seconds),
        },
    )


JOBS = {
    "search": Job("search", count=2_000_000),
    "trapezoids": Job("trapezoids"),
    "triangulate": Job("triangulate"),
    "constrained": Job("triangulate --delaunay"),
    "locate": Job("locate", count=10_000_000),
    "crossings": Job("crossings"),
    "envelope": Job("envelope"),
    "hull": Job("hull"),
    "delaunay": Job("delaunay"),
    "neighbours": Job("neighbours"),
    "spanning-tree": Job("spanning-tree"),
    "voronoi": Job("voronoi"),
    "faces": Job("locate --faces", "counties", 100_000),
    "hull-sphere": Job("hull", "points-sphere", 200_000),
    "halfspaces": Job("halfspaces", "halfspaces", 50_000),
    "arrange": Job("arrange", "lines", 2_000),
    "search-slanted": Job("search", "slanted", 2_000_000, sample=0.001),
    "triangulate-star": Job("triangulate", "star", 1_000_000, sample=0.001),
}

ROWS: dict[str, Callable[[Bench], Iterator[Line]]] = {
    name: partial(measure, job) for name, job in JOBS.items()
}
