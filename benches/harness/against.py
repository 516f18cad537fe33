"""Our own jobs on two builds, turn by turn, to see what a change has done to their speed."""

import filecmp
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from statistics import geometric_mean

from .bench import ONE_HOST, Bench, Program
from .locate import points_over
from .processes import Command, Failure, execute
from .results import Figure, Line, Results, ratio, seconds

REPEATS = 3
TIME_RATIOS = {1: "Ratio, one rank", 2: "Ratio, two ranks"}


@dataclass(frozen=True)
class Job:
    words: str
    shapes: str
    # Of generated shapes, and of query points.
    count: int = 0
    reads: str = "npy"
    writes: str = "npy"
    mpi: bool = False

    def command(self, bench: Bench) -> Command:
        words, count = self.words.split(), bench.scaled(self.count)
        if words[0] == "generate":
            return [*words, self.shapes, "-n", count]
        if self.words == "arrange":  # Its work is a power of the count.
            power = 2 if self.shapes.startswith("lines") else 3
            count = max(5, round(self.count * float(bench.scale ** (1 / power))))
        if self.words == "arrange --locate":
            lines = bench.inputs.shapes(self.shapes, 2000)
            return ["arrange", lines, "--locate", bench.inputs.shapes("points", count)]
        if self.reads not in ("npy", "csv", "wkt"):  # `generate` writes no others.
            ring, triangles = (
                bench.inputs.shapes(self.shapes, count),
                bench.new_file(f".{self.reads}"),
            )
            execute([bench.binary, "triangulate", ring, "-o", triangles])
            return [*words, triangles]
        inputs = [bench.inputs.shapes(self.shapes, count, self.reads)]
        if words[0] in ("search", "locate"):
            inputs.append(points_over(bench, self.shapes, count))
        return [*words, *inputs]


def program(bench: Bench, binary: str, words: Command, ranks: int, job: Job) -> Program:
    """A command that writes no rows leaves a report, with its counts and checksum."""
    command: Command = [binary, *words]
    command = ["mpirun", "-n", ranks, *command] if job.mpi else [*command, "--ranks", ranks]
    if words[0] in ("info", "verify"):
        report = bench.new_file(".json")
        return Program([*command, "--report", report], None, report, ONE_HOST)
    output = bench.new_file(f".{job.writes}")
    return Program([*command, "-o", output], output, None, ONE_HOST)


def compare(name: str, job: Job, bench: Bench) -> Iterator[Line]:
    words, builds = job.command(bench), {"ours": str(bench.binary), "other": str(bench.other)}
    if name.startswith("verify"):
        result = bench.once(program(bench, builds["other"], words, 2, job)).output
        words = ["verify", *words, result]
    runs = bench.race(
        {
            f"{build} {ranks}": program(bench, binary, words, ranks, job)
            for ranks in TIME_RATIOS
            for build, binary in builds.items()
        }
    )
    cells: dict[str, str | Figure] = {"Row": name}
    for ranks, column in TIME_RATIOS.items():
        ours, other = runs[f"ours {ranks}"], runs[f"other {ranks}"]
        if ours.report:
            is_same = ours.report["result"] == other.report["result"]
        elif job.writes.endswith("parquet"):
            # Its footer names the version that wrote it.
            read = import_module("pyarrow.parquet").read_table
            is_same = read(ours.output).equals(read(other.output), check_metadata=True)
        else:
            is_same = filecmp.cmp(ours.output, other.output, shallow=False)
        if not is_same:
            raise Failure(f"the two builds' answers differ at a rank count of {ranks}")
        cells[f"Other, {ranks}"] = seconds(other.seconds)
        cells[f"Ours, {ranks}"] = seconds(ours.seconds)
        cells[column] = ratio(ours.seconds / other.seconds)
    cells["Ratio of memory"] = ratio(runs["ours 1"].peak_bytes / runs["other 1"].peak_bytes)
    yield "against", cells


def summary(results: Results, names: list[str]) -> Iterator[str]:
    """A single row moves with the machine's load, but the mean of many hardly does."""
    rows = [cells for name in names for _, cells in results.lines(name)]
    for column in TIME_RATIOS.values():
        ratios = {row["Row"]: cell.value for row in rows if isinstance(cell := row[column], Figure)}
        if ratios:
            worst = max(ratios, key=ratios.__getitem__)
            yield (
                f"{column}, ours ÷ other: geometric mean {geometric_mean(ratios.values()):.3f}, "
                f"at most {ratios[worst]:.2f} ({worst})."
            )


MILLION = 1_000_000
JOBS = {
    "search-short": Job("search", "short", MILLION),
    "search-short-mpi": Job("search", "short", MILLION, mpi=True),
    "search-slanted": Job("search", "slanted", 500_000),
    "search-spanning": Job("search", "spanning", 300_000),
    "search-horizontal": Job("search", "horizontal", MILLION),
    "search-grid": Job("search", "grid", 500_000),
    "search-eurasia": Job("search", "eurasia", 2 * MILLION),
    "trapezoids-short": Job("trapezoids", "short", MILLION),
    "trapezoids-slanted": Job("trapezoids", "slanted", 500_000),
    "trapezoids-eurasia": Job("trapezoids", "eurasia"),
    "triangulate-eurasia": Job("triangulate", "eurasia"),
    "triangulate-star": Job("triangulate", "star", 500_000),
    "triangulate-comb": Job("triangulate", "comb", 2 * MILLION),
    "triangulate-arch": Job("triangulate", "arch", 2 * MILLION),
    "triangulate-small-polygons": Job("triangulate", "small-polygons", 250_000),
    "triangulate-delaunay": Job("triangulate --delaunay", "eurasia"),
    "crossings": Job("crossings", "random", MILLION),
    "crossings-long": Job("crossings", "random --length 0.3", 12_000),
    "locate-eurasia": Job("locate", "eurasia", 10 * MILLION),
    "locate-counties": Job("locate", "counties", 10 * MILLION),
    "locate-faces": Job("locate --faces", "random", 200_000),
    "arrange-lines": Job("arrange", "lines", 2500),
    "arrange-lines-grid": Job("arrange", "lines-grid", 2000),
    "arrange-space": Job("arrange", "hyperplanes", 70, writes="csv"),
    "arrange-level": Job("arrange --level 50", "lines", 500_000),
    "arrange-locate": Job("arrange --locate", "lines", 500_000),
    "envelope": Job("envelope", "random", 4 * MILLION),
    "envelope-from": Job("envelope --from 0.5,0.5", "random", 4 * MILLION),
    "hull-circle": Job("hull", "points-circle", 2 * MILLION),
    "hull-ball": Job("hull", "points-ball", 5 * MILLION),
    "hull-sphere": Job("hull", "points-sphere", 500_000),
    "halfspaces": Job("halfspaces", "halfspaces", 100_000),
    "delaunay": Job("delaunay", "points", MILLION),
    "delaunay-grid": Job("delaunay", "points-grid", 500_000),
    "voronoi": Job("voronoi", "points", 150_000, writes="csv"),
    "neighbours": Job("neighbours", "points", 500_000),
    "spanning-tree": Job("spanning-tree", "points", 300_000),
    "verify-search": Job("search", "short", 300_000),
    "verify-trapezoids": Job("trapezoids", "short", 200_000),
    "verify-triangulate": Job("triangulate", "eurasia"),
    "verify-locate": Job("locate", "eurasia", 2 * MILLION),
    "verify-delaunay": Job("delaunay", "points", 500_000),
    "read-csv": Job("info --as segments", "short", 2 * MILLION, reads="csv"),
    "read-wkt": Job("info --as polygons", "small-polygons", 250_000, reads="wkt"),
    **{
        f"read-{extension}": Job("info --as polygons", "comb", 500_000, reads=extension)
        for extension in ("geojson", "fgb", "geoparquet")
    },
    **{
        f"write-{extension}": Job("generate", "points", 2 * MILLION, writes=extension)
        for extension in ("csv", "parquet")
    },
    **{
        f"write-{extension}": Job("triangulate", "comb", 500_000, writes=extension)
        for extension in ("wkt", "geojson", "fgb", "geoparquet", "ply", "png")
    },
}

ROWS: dict[str, Callable[[Bench], Iterator[Line]]] = {
    name: partial(compare, name, job) for name, job in JOBS.items()
}
