"""Arrangements and envelopes beside CGAL, updates against a rebuild, and sixteen ranks."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import comb

import numpy as np

from . import checks
from .bench import Bench, Run
from .inputs import rows_of
from .processes import Command, Failure
from .results import Figure, Line, megabytes, number, ratio, seconds

REPEATS = 3
RANKS = 16
UPDATES = 200


def lines_for(bench: Bench, count: int) -> int:
    """The work is the square of the lines, and it is the work that --scale multiplies."""
    return max(20, round(count * float(bench.scale**0.5)))


def check_simple(run: Run, count: int, dimension: int = 2) -> None:
    """Buck's formula, which random hyperplanes meet."""
    expected = [
        comb(count, dimension - k) * sum(comb(count - dimension + k, i) for i in range(k + 1))
        for k in range(dimension + 1)
    ]
    if run.report["result"]["faces"] != expected:
        raise Failure(f"we count {run.report['result']['faces']} faces, not {expected}")


def sweep(kind: str, flags: list[str], lead: float | None, bench: Bench) -> Iterator[Line]:
    count = lines_for(bench, 1000)
    job: Command = ["arrange", bench.inputs.shapes(kind, count), *flags]
    peer = bench.peer("cgal_arrangement", job[1])
    runs = bench.race({"one": bench.ours(job, 1), "two": bench.ours(job, 2), "CGAL": peer})
    checks.same_bytes(runs["one"], runs["two"])
    ours = bench.once(bench.ours(job, 1, report=True)).report["result"]["faces"]
    if ours != (theirs := np.load(runs["CGAL"].output).tolist()):
        raise Failure(f"we count {ours} faces, CGAL {theirs}")
    yield (
        "arrange",
        {
            "Lines": f"{count:,} `{kind}`",
            "Output": "edges" if flags else "vertices",
            "Vertices": number(ours[0]),
            "CGAL": seconds(runs["CGAL"].seconds),
            "One rank": seconds(runs["one"].seconds),
            "Lead of one": ratio(runs["CGAL"].seconds / runs["one"].seconds, lead),
            "Two ranks": seconds(runs["two"].seconds),
        },
    )


def envelope(kind: str, bench: Bench) -> Iterator[Line]:
    made = segments = bench.inputs.shapes(kind, bench.scaled(1_000_000))
    if kind == "arch":  # Upside down, so that nothing is hidden.
        segments = bench.inputs.derived(f"{made.stem}-flipped", lambda: np.load(made) * [1, -1])
    job: Command = ["envelope", segments]
    runs = bench.race(
        {
            "one": bench.ours(job, 1),
            "two": bench.ours(job, 2),
            "eye": bench.ours([*job, "--from", "0.5,0.5"], 1),
            "CGAL": bench.peer("cgal_envelope", segments),
        }
    )
    checks.same_bytes(runs["one"], runs["two"])
    if not np.array_equal(np.load(runs["one"].output)[:, 2], np.load(runs["CGAL"].output)):
        raise Failure("our envelope follows other segments than CGAL's")
    yield (
        "envelope",
        {
            "Segments": f"{rows_of(segments):,} `{kind}`" + ", upside down" * (kind == "arch"),
            "Stretches": number(rows_of(runs["one"].output)),
            "CGAL": seconds(runs["CGAL"].seconds),
            "One rank": seconds(runs["one"].seconds),
            "Lead of one": ratio(runs["CGAL"].seconds / runs["one"].seconds, 5),
            "Two ranks": seconds(runs["two"].seconds),
            "`--from`, one rank": seconds(runs["eye"].seconds),
        },
    )


def step_seconds(run: Run, name: str) -> float:
    steps = run.report["supersteps"]
    return float(next(step["wall_seconds"]["max"] for step in steps if step["name"] == name))


def updates(bench: Bench) -> Iterator[Line]:
    count = lines_for(bench, 5000)
    changes = min(UPDATES, count // 2)
    added = np.load(bench.inputs.shapes("lines --seed 1", changes)).tolist()
    scripts = {
        "Insertion": ([f"insert,{a!r},{b!r},{c!r}" for a, b, c in added], count + changes),
        "Deletion": ([f"delete,{2 * line}" for line in range(changes)], count - changes),
    }
    for name, (rows, remaining) in scripts.items():
        script = bench.new_file(".csv")
        script.write_text("\n".join(rows))
        lines = bench.inputs.shapes("lines", count)
        job: Command = ["arrange", lines, "--updates", script, "--count"]
        runs = [bench.once(bench.ours(job, 1, report=True)) for _ in range(bench.repeats)]
        check_simple(runs[0], remaining)
        build = min(step_seconds(run, "build") for run in runs)
        each = min(step_seconds(run, "update") for run in runs) / changes
        yield (
            "arrange-updates",
            {
                "Update": f"{name} among {count:,} lines",
                "Rebuild": seconds(build),
                f"Mean of {changes}": Figure(1000 * each, "{:.2f} ms"),
                "Lead": ratio(build / each, 100 if name == "Insertion" else None),
            },
        )


def spread(name: str, job: Command, bench: Bench, *, has_target: bool = False) -> tuple[Line, Run]:
    """One run on one MPI rank and one on sixteen, each to its own report."""
    bench.repeats = 1
    one = bench.once(bench.ours(job, 1, mpi=True, report=True))
    one.output.unlink()
    many = bench.once(bench.ours(job, RANKS, mpi=True, report=True))
    if one.report["result"] != many.report["result"]:
        raise Failure("the result depends on the ranks")
    alone, busiest = (run.report["cpu_seconds"]["max"] for run in (one, many))
    peak = megabytes(max(run.report["peak_memory_bytes"]["max"] for run in (one, many)))
    cells: dict[str, str | Figure] = {
        "Job": name,
        "Processor time, one rank": seconds(alone),
        f"Busiest of {RANKS}": seconds(busiest),
        "Ratio": ratio(alone / busiest, 10 if has_target else None),
        "Most memory on a rank": replace(peak, at_most=1073) if has_target else peak,
    }
    return ("arrange-scale", cells), many


def many_lines(count: int, flags: list[str], bench: Bench) -> Iterator[Line]:
    count = lines_for(bench, count)
    name = f"{count:,} lines, {f'`{flags[0]}`' if flags else 'to `.npy`'}"
    job: Command = ["arrange", bench.inputs.shapes("lines", count), *flags]
    line, run = spread(name, job, bench, has_target=True)
    check_simple(run, count)
    if not flags and rows_of(run.output) != count * (count - 1):
        raise Failure(f"there are {rows_of(run.output)} rows")
    yield line


def in_space(dimension: int, count: int, flags: list[str], bench: Bench) -> Iterator[Line]:
    count = max(dimension + 1, round(count * float(bench.scale ** (1 / dimension))))
    planes = bench.inputs.shapes(f"hyperplanes --dimension {dimension}", count)
    name = f"{count:,} hyperplanes, d = {dimension}, {f'`{flags[0]}`' if flags else 'faces'}"
    line, run = spread(name, ["arrange", planes, *flags], bench)
    check_simple(run, count, dimension)
    yield line


def locate(bench: Bench) -> Iterator[Line]:
    count = bench.scaled(2_000_000)
    lines, points = bench.inputs.shapes("lines", 10_000), bench.inputs.shapes("points", count)
    job: Command = ["arrange", lines, "--locate", points]
    line, run = spread(f"{count:,} points among 10,000 lines", job, bench)
    a, b, c = np.load(lines).T
    for (x, y), row in zip(np.load(points)[:100], np.load(run.output)[:100], strict=True):
        gaps = (c - a * x) / b - y
        if gaps[row[2]] != gaps[gaps < 0].max() or gaps[row[3]] != gaps[gaps > 0].min():
            raise Failure(f"the point {x},{y} does not lie between the lines of {row}")
    yield line


def level(bench: Bench) -> Iterator[Line]:
    count = bench.scaled(200_000)
    lines = bench.inputs.shapes("lines", count)
    job: Command = ["arrange", lines, "--level", count // 2]
    line, run = spread(f"the median level of {count:,} lines", job, bench)
    a, b, c = np.load(lines).T
    rows = np.load(run.output)[1:-1]
    for left, right, found in rows[np.argsort(rows[:, 0] - rows[:, 1])[100:200]]:
        heights = (c - a * (left + right) / 2) / b
        if np.count_nonzero(heights < heights[int(found)]) != count // 2:
            raise Failure(f"line {found:.0f} is not the level from {left} to {right}")
    yield line


def many_segments(bench: Bench) -> Iterator[Line]:
    count = bench.scaled(4_000_000)
    job: Command = ["envelope", bench.inputs.shapes("random", count)]
    yield spread(f"the envelope of {count:,} `random` segments", job, bench)[0]


ROWS: dict[str, Callable[[Bench], Iterator[Line]]] = {
    "lines": partial(sweep, "lines", [], 20),
    "lines-grid": partial(sweep, "lines-grid", [], None),
    "edges": partial(sweep, "lines", ["--edges"], 10),
    "edges-grid": partial(sweep, "lines-grid", ["--edges"], None),
    **{f"envelope-{kind}": partial(envelope, kind) for kind in ("random", "slanted", "arch")},
    "updates": updates,
    "count": partial(many_lines, 20_000, ["--count"]),
    "stream": partial(many_lines, 10_000, []),
    "stream-edges": partial(many_lines, 10_000, ["--edges"]),
    "faces-3": partial(in_space, 3, 100, []),
    "faces-5": partial(in_space, 5, 24, []),
    "count-3": partial(in_space, 3, 300, ["--count"]),
    "locate": locate,
    "level": level,
    "segments": many_segments,
}
