"""Sixteen MPI ranks against one on hostile input, by processor time outside MPI and by memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from . import checks
from .bench import Bench
from .processes import Command
from .results import Figure, Line, megabytes, number, ratio, seconds

REPEATS = 3
ITEMS = 2_000_000
RANKS = 16

ON_SEGMENTS = ("search", "trapezoids")
ON_POLYGONS = (*ON_SEGMENTS, "triangulate")


@dataclass(frozen=True)
class Targets:
    speedup: float | None
    memory: float | None


LOCAL, LONG, CROSSING = Targets(10, 1 / 8), Targets(5, 1 / 4), Targets(None, None)

# The row's name, what it is made from, the jobs that apply, and their targets.
WORKLOADS = [
    ("short", "short", ON_SEGMENTS, LOCAL),
    ("sorted", "short --order sorted", ON_SEGMENTS, LOCAL),
    ("reversed", "short --order reversed", ON_SEGMENTS, LOCAL),
    ("horizontal", "horizontal", ON_SEGMENTS, LOCAL),
    ("comb", "comb", ON_POLYGONS, LOCAL),
    ("eurasia", "eurasia-lakes", ON_POLYGONS, LOCAL),
    ("shorelines", "shorelines", ON_POLYGONS, LOCAL),
    ("slanted", "slanted", ON_SEGMENTS, LONG),
    ("spanning", "spanning", ON_SEGMENTS, LONG),
    ("column", "column", ON_SEGMENTS, LONG),
    ("spot", "short", ("search",), LONG),
    ("star", "star", ON_POLYGONS, LONG),
    ("random", "random", ("crossings",), CROSSING),
    ("knot", "knot", ("trapezoids",), CROSSING),
]


@dataclass(frozen=True)
class Load:
    """Of the ranks of one run."""

    busiest: float
    mean: float
    # The sum over the supersteps of the busiest rank's time in each.
    in_step: float
    peak_bytes: float
    report: dict[str, Any]


@cache
def idle_bytes(bench: Bench, ranks: int) -> float:
    job = bench.ours(bench.inputs.job("search", "short", 100), ranks, mpi=True, report=True)
    return float(bench.once(job).report["peak_memory_bytes"]["max"])


def loads(bench: Bench, job: Command) -> list[Load]:
    """On one rank and on all."""
    counts = (1, RANKS)
    runs = bench.race({str(p): bench.ours(job, p, mpi=True, report=True) for p in counts})
    checks.same_bytes(*runs.values())
    return [
        Load(
            run.report["cpu_seconds"]["max"],
            run.report["cpu_seconds"]["mean"],
            sum(step["cpu_seconds"]["max"] for step in run.report["supersteps"]),
            max(1, run.report["peak_memory_bytes"]["max"] - idle_bytes(bench, ranks)),
            run.report,
        )
        for ranks, run in zip(counts, runs.values(), strict=True)
    ]


def balance(command: str, name: str, shapes: str, targets: Targets, bench: Bench) -> Iterator[Line]:
    job = bench.inputs.job(command, shapes, bench.scaled(ITEMS))
    if name == "spot":
        job[2] = bench.inputs.shapes("points-spot", bench.scaled(ITEMS))
    one, many = loads(bench, job)
    yield "balance", balance_cells(f"`{command}` {name}", one, many, targets)


def balance_cells(name: str, one: Load, many: Load, targets: Targets) -> dict[str, str | Figure]:
    return {
        "Job": name,
        "One rank": seconds(one.busiest),
        "÷ busiest": ratio(one.busiest / many.busiest, targets.speedup),
        "÷ in step": ratio(one.busiest / many.in_step),
        "Busiest ÷ mean": ratio(many.busiest / many.mean, at_most=1.5),
        "One rank's memory": megabytes(one.peak_bytes),
        "Largest rank's part": Figure(
            many.peak_bytes / one.peak_bytes, "{:.3f}", at_most=targets.memory
        ),
        "Rounds": number(many.report["rounds"]),
    }


def growth(command: str, shapes: str, bench: Bench) -> Iterator[Line]:
    count = bench.scaled(ITEMS // 2)
    small, large = (loads(bench, bench.inputs.job(command, shapes, n)) for n in (count, 10 * count))
    for ranks, before, after in zip((1, RANKS), small, large, strict=True):
        yield (
            "growth",
            {
                "Job": f"`{command}` {shapes}",
                "Ranks": number(ranks),
                "Items": f"{count:,} → {10 * count:,}",
                "Time": ratio(after.busiest / before.busiest, at_most=13),
                "Memory": ratio(after.peak_bytes / before.peak_bytes, at_most=11),
                "Rounds": f"{before.report['rounds']} → {after.report['rounds']}",
            },
        )


GROWING = [
    ("search", "short"),
    ("search", "slanted"),
    ("trapezoids", "short"),
    ("triangulate", "comb"),
]

ROWS: dict[str, Callable[[Bench], Iterator[Line]]] = {
    **{
        f"{command}-{name}": partial(balance, command, name, shapes, targets)
        for name, shapes, commands, targets in WORKLOADS
        for command in commands
    },
    **{f"growth-{job}-{shapes}": partial(growth, job, shapes) for job, shapes in GROWING},
}
