"""Listing crossings beside geo and CGAL, and what a few of them cost the other jobs."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from . import checks
from .bench import Bench
from .inputs import rows_of
from .processes import Failure
from .results import Line, megabytes, number, ratio, seconds

REPEATS = 5
ADDED = 1000


def listing(count: int, length: float, lead: float, bench: Bench) -> Iterator[Line]:
    count = bench.scaled(count)
    segments = bench.inputs.shapes(f"random --length {length}", count)
    runs = bench.race(
        {
            "one": bench.ours(["crossings", segments], 1),
            "two": bench.ours(["crossings", segments], 2),
            "count": bench.ours(["crossings", segments, "--count"], 1),
            "geo": bench.peer("geo_sweep", segments),
            "CGAL": bench.peer("cgal_boxes", segments),
        }
    )
    checks.same_bytes(runs["one"], runs["two"])
    for peer in ("geo", "CGAL"):
        checks.same_rows(runs["one"].output, runs[peer].output, peer)
    pairs = rows_of(runs["one"].output)
    if str(pairs) not in runs["count"].output.read_text().replace(",", " ").split():
        raise Failure(f"--count does not give {pairs}")

    name = f"{count:,} of length {length}"
    fastest = min(runs["geo"].seconds, runs["CGAL"].seconds)
    yield (
        "crossings",
        {
            "Segments": name,
            "Pairs": number(pairs),
            "geo": seconds(runs["geo"].seconds),
            "CGAL": seconds(runs["CGAL"].seconds),
            "One rank": seconds(runs["one"].seconds),
            "Lead of one": ratio(fastest / runs["one"].seconds, lead),
            "Two ranks": seconds(runs["two"].seconds),
        },
    )
    yield (
        "crossings-memory",
        {
            "Segments": name,
            "geo": megabytes(runs["geo"].peak_bytes),
            "CGAL": megabytes(runs["CGAL"].peak_bytes),
            "`crossings`": megabytes(runs["one"].peak_bytes),
            "`crossings --count`": megabytes(runs["count"].peak_bytes),
            "Time of `--count`": seconds(runs["count"].seconds),
        },
    )


def added(command: str, shapes: str, bench: Bench) -> Iterator[Line]:
    count = bench.scaled(2_000_000)
    clean = bench.inputs.job(command, shapes, count)
    original = bench.inputs.shapes(shapes, count)
    spoilt = bench.inputs.with_crossings(original, ADDED)
    crossed = [command, spoilt, *clean[2:]]
    runs = bench.race({"clean": bench.ours(clean, 1), "crossed": bench.ours(crossed, 1)})
    checks.same_bytes(runs["crossed"], bench.once(bench.ours(crossed, 2)))

    pairs = rows_of(bench.once(bench.ours(["crossings", spoilt], 2)).output)
    if pairs < min(ADDED, rows_of(original)):
        raise Failure(f"`crossings` finds only {pairs} of those that were added")
    if (command, shapes) == ("search", "short"):
        before, after = (np.load(runs[name].output) for name in ("clean", "crossed"))
        if np.any((before != after) & (after < count)):
            raise Failure("added segments turned a ray from one old segment to another")
    yield (
        "added-crossings",
        {
            "Job": f"`{command}` {shapes}",
            "Pairs that meet": number(pairs),
            "Clean": seconds(runs["clean"].seconds),
            "With crossings": seconds(runs["crossed"].seconds),
            "Ratio": ratio(runs["crossed"].seconds / runs["clean"].seconds, at_most=1.5),
        },
    )


ROWS: dict[str, Callable[[Bench], Iterator[Line]]] = {
    "sparse": partial(listing, 1_000_000, 0.002, 2),
    "dense": partial(listing, 20_000, 0.3, 1),
    **{
        f"added-{command}-{shapes}": partial(added, command, shapes)
        for command in ("search", "trapezoids", "triangulate")
        for shapes in ("short", "eurasia")
        if (command, shapes) != ("triangulate", "short")
    },
}
