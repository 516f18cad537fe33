"""What a picture adds to the job that it shows."""

from collections.abc import Callable, Iterator

from .bench import Bench
from .processes import Failure
from .results import Line, megabytes, ratio, seconds

REPEATS = 5


def eurasia(bench: Bench) -> Iterator[Line]:
    coast = bench.inputs.shapes("eurasia-lakes", 0)
    pictures = {ranks: bench.new_file(".png") for ranks in (1, 2)}
    for ranks, picture in pictures.items():
        runs = bench.race(
            {
                "plain": bench.ours(["triangulate", coast], ranks),
                "drawn": bench.ours(["triangulate", coast, "--plot", picture], ranks),
            }
        )
        if picture.read_bytes() != pictures[1].read_bytes():
            raise Failure("the picture depends on the ranks")
        plain, drawn = runs["plain"], runs["drawn"]
        yield (
            "picture",
            {
                "Ranks": str(ranks),
                "Job": seconds(plain.seconds),
                "With `--plot`": seconds(drawn.seconds),
                "Added ÷ job": ratio(drawn.seconds / plain.seconds - 1, at_most=2),
                "Memory": megabytes(plain.peak_bytes),
                "Memory with `--plot`": megabytes(drawn.peak_bytes),
            },
        )


ROWS: dict[str, Callable[[Bench], Iterator[Line]]] = {"eurasia": eurasia}
