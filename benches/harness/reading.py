"""Loading the shorelines from each binary format, beside GDAL and pyarrow."""

import struct
import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from itertools import islice
from pathlib import Path

import numpy as np

from .bench import ONE_HOST, Bench, Program, Run
from .inputs import Floats
from .processes import Command, Failure, progress
from .results import Line, megabytes, ratio, seconds

REPEATS = 3
FORMATS = {"shp": "Shapefile", "fgb": "FlatGeobuf", "parquet": "GeoParquet"}
GEO = """{"version": "1.1.0", "primary_column": "geometry",
"columns": {"geometry": {"encoding": "WKB", "geometry_types": ["Polygon"]}}}"""

# Stores the seconds of the read alone, without Python's start. PyPI's GDAL cannot read Parquet.
PEER = """
import json, sys, time, pyarrow.parquet, pyogrio.raw
began = time.perf_counter()
if sys.argv[1].endswith(".parquet"):
    table = pyarrow.parquet.ParquetFile(sys.argv[1]).read(use_threads=False)
else:
    table = pyogrio.raw.read_arrow(sys.argv[1], columns=[])[1]
json.dump({"seconds": time.perf_counter() - began, "rows": len(table)}, open(sys.argv[2], "w"))
"""


def rings(bench: Bench) -> Iterator[Floats]:
    """The shorelines, or at a small scale only some of the smaller islands."""
    with bench.inputs.shapes("shorelines", 0).open() as lines:
        chosen = islice(lines, 100, None, round(1 / bench.scale)) if bench.scale < 1 else lines
        for line in chosen:
            numbers = line[line.rindex("(") + 1 : line.index(")")].replace(",", " ")
            yield np.array(numbers.split(), float).reshape(-1, 2)


def made(bench: Bench, extension: str, copies: int) -> Path:
    """The shorelines `copies` times over, as the peers write them."""
    # By name, so that the linters need not have them.
    arrow, parquet, gdal = map(import_module, ["pyarrow", "pyarrow.parquet", "pyogrio.raw"])

    folder = bench.inputs.folder / f"shorelines-{bench.scale:g}-{copies}-{extension}"
    if not folder.exists():
        progress(f"making {folder}")
        draft = folder.with_name("draft")
        draft.mkdir(exist_ok=True)
        path = str(draft / f"a.{extension}")
        shapes = [struct.pack("<BIII", 1, 3, 1, len(r)) + r.tobytes() for r in rings(bench)]
        if extension == "parquet":
            table = arrow.table({"geometry": shapes}, metadata={"geo": GEO})
            # By default a page has 1,024 rows or more, and the first would hold all continents.
            options = {"write_batch_size": 1, "use_dictionary": False}
            with parquet.ParquetWriter(path, table.schema, **options) as writer:
                for _ in range(copies):
                    writer.write_table(table)
        else:
            every = np.array(shapes * copies, object)
            gdal.write(path, every, [], [], geometry_type="Polygon", crs="EPSG:4326")
        draft.rename(folder)
    return folder / f"a.{extension}"


def load(bench: Bench, path: Path, ranks: int = 1) -> Program:
    report = bench.new_file(".json")
    command: Command = [bench.binary, "info", path, "--as", "polygons", "--report", report]
    command = ["mpirun", "-n", ranks, *command] if ranks > 1 else [*command, "--ranks", 1]
    return Program(command, None, report, ONE_HOST)


def held(run: Run) -> float:
    return float(run.report["peak_memory_bytes"]["max"])


def loading(extension: str, bench: Bench) -> Iterator[Line]:
    once, tenfold = made(bench, extension, 1), made(bench, extension, 10)
    times = bench.new_file(".json")
    peer = Program([sys.executable, "-c", PEER, once, times], None, times)
    runs = bench.race({"once": load(bench, once), "peer": peer, "tenfold": load(bench, tenfold)})
    spread = bench.once(load(bench, tenfold, 8))
    results = [run.report["result"] for run in (runs["once"], runs["tenfold"], spread)]
    rows = runs["peer"].report["rows"]
    if [result["features"] for result in results] != [rows, 10 * rows, 10 * rows]:
        raise Failure(f"the peer reads {rows} features, and cgmgeo {results}")
    if results[1] != results[2]:
        raise Failure("eight ranks read other vertices than one")

    ours, theirs = runs["once"].seconds, runs["peer"].report["seconds"]
    yield (
        "reading",
        {
            "Format": FORMATS[extension],
            "File": megabytes(once.stat().st_size),
            "Peer": "pyarrow" if extension == "parquet" else "GDAL",
            "Peer's time": seconds(theirs),
            "One rank": seconds(ours),
            "Lead": ratio(theirs / ours, 1),
            "Time at 10×": ratio(runs["tenfold"].seconds / ours, at_most=11),
            "Memory at 10×": ratio(held(runs["tenfold"]) / held(runs["once"]), at_most=11),
            "Fullest of 8 ranks ÷ one": ratio(held(spread) / held(runs["tenfold"]), at_most=0.25),
        },
    )


ROWS: dict[str, Callable[[Bench], Iterator[Line]]] = {
    extension: partial(loading, extension) for extension in FORMATS
}
