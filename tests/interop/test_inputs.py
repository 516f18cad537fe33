"""We read what GDAL, pyarrow, meshio and numpy write."""

import csv
import datetime
import decimal
import gzip
import json
import os
import struct
import subprocess
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import meshio
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyogrio import raw

RANDOM = np.random.default_rng(7)
# Eighths, so that a writer which rounds to 7 decimals loses nothing.
POINTS = RANDOM.integers(0, 320, (600, 2)) / 8
NAMES = [f'0{n} "Zürich", \\{{' for n in range(len(POINTS))]
Ring = list[tuple[float, float]]


def square(x: float, y: float, side: float) -> Ring:
    """Clockwise, as a Shapefile has its shells."""
    return [(x, y), (x, y + side), (x + side, y + side), (x + side, y), (x, y)]


POLYGONS = [
    [square(4 * (n % 10), 4 * (n // 10), 3), square(4 * (n % 10) + 1, 4 * (n // 10) + 1, 1)[::-1]]
    for n in range(100)
]
POINT_WKB = [struct.pack("<BIdd", 1, 1, x, y) for x, y in POINTS]
POLYGON_WKB = [
    struct.pack("<BII", 1, 3, len(rings))
    + b"".join(struct.pack("<I", len(ring)) + np.array(ring, "<f8").tobytes() for ring in rings)
    for rings in POLYGONS
]


def run(*words: str | Path, status: int = 0, given: bytes = b"") -> str:
    """What it prints, which must be the same on one rank and on five."""
    printed = set()
    for ranks in ("1", "5"):
        command = [os.environ["CGMGEO"], *map(str, words), "--ranks", ranks]
        done = subprocess.run(command, input=given, capture_output=True, check=False)
        assert done.returncode == status, (command, done.stderr.decode())
        printed.add((done.stderr if status else done.stdout).decode())
    assert len(printed) == 1, f"{words} depends on the rank count"
    return printed.pop()


def by_gdal(path: Path, shapes: list[bytes], crs: str = "EPSG:4326", **options: str) -> Path:
    kind = "Point" if shapes is POINT_WKB else "Polygon"
    names = [np.array(NAMES[: len(shapes)], object)]
    driver = "GeoJSONSeq" if path.suffix == ".geojsonl" else None
    arguments = {"driver": driver, "geometry_type": kind, "crs": crs, "layer_options": options}
    raw.write(str(path), np.array(shapes, object), names, ["name"], **arguments)
    return path


def geoparquet(shapes: list[Any], encoding: str = "WKB") -> pa.Table:
    column = {"encoding": encoding, "geometry_types": []}
    geo = {"version": "1.1.0", "primary_column": "shape", "columns": {"shape": column}}
    table = pa.table({"name": NAMES[: len(shapes)], "shape": shapes})
    return table.replace_schema_metadata({"geo": json.dumps(geo)})


def by_pyarrow(folder: Path, table: pa.Table, **encodings: str) -> Iterator[Path]:
    small = {"data_page_size": 500, "write_batch_size": 7, "row_group_size": len(table) // 3}
    codecs = ["none", "snappy", "gzip", "brotli", "zstd", "lz4"]
    choices: list[dict[str, Any]] = [{"compression": codec} for codec in codecs]
    choices += [
        {**small, "dictionary_pagesize_limit": 900, "write_page_checksum": True},
        {**small, "data_page_version": "2.0"},
        {**small, "use_dictionary": False, "column_encoding": encodings},
    ]
    for options in choices:
        pq.write_table(table, folder / "a.parquet", **options)
        yield folder / "a.parquet"
    for part, start in enumerate(range(0, len(table), len(table) // 4)):
        (folder / f"parts/n={part}").mkdir(parents=True, exist_ok=True)
        pq.write_table(table.slice(start, len(table) // 4), folder / f"parts/n={part}/0.parquet")
    yield folder / "parts"


def files(folder: Path, shapes: list[bytes], native: list[Any], encoding: str) -> Iterator[Path]:
    """The same features and names in every format."""
    folder.mkdir()
    for name in ("a.shp", "a.geojson", "a.geojsonl"):
        yield by_gdal(folder / name, shapes)
    yield by_gdal(folder / "a.fgb", shapes, SPATIAL_INDEX="NO")
    yield by_gdal(folder / "a.csv", shapes, GEOMETRY="AS_WKT")
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for extension in ("shp", "shx", "dbf", "prj", "cpg"):
            archive.write(folder / f"a.{extension}", f"inner/a.{extension}")
    yield folder / "a.zip"
    (folder / "a.geojson.gz").write_bytes(gzip.compress((folder / "a.geojson").read_bytes()))
    yield folder / "a.geojson.gz"
    deltas = {"name": "DELTA_BYTE_ARRAY", "shape": "DELTA_LENGTH_BYTE_ARRAY"}
    yield from by_pyarrow(folder, geoparquet(shapes), **deltas)
    yield from by_pyarrow(folder, geoparquet(native, encoding), name="PLAIN")


def table(path: Path, shapes: list[bytes]) -> Path:
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = zip(NAMES, (shape.hex() for shape in shapes), strict=False)
        csv.writer(file).writerows([("name", "geom"), *rows])
    return path


def test_every_format_gives_the_same_answer(tmp_path: Path) -> None:
    polygons, points = table(tmp_path / "p.csv", POLYGON_WKB), table(tmp_path / "q.csv", POINT_WKB)
    flags = ["--id", "name", "--keep", "name"]
    expected = run("locate", polygons, points, *flags)
    assert all(word in expected for word in ("inside", "boundary", "outside")), "a poor sample"
    nested = [[[{"x": x * 1.0, "y": y * 1.0} for x, y in r] for r in rings] for rings in POLYGONS]
    for path in files(tmp_path / "polygons", POLYGON_WKB, nested, "polygon"):
        assert run("locate", path, points, *flags) == expected, f"{path} is misread"
    pairs = [{"x": x, "y": y} for x, y in POINTS]
    for path in files(tmp_path / "points", POINT_WKB, pairs, "point"):
        assert run("locate", polygons, path, *flags) == expected, f"{path} is misread"
    plain = pa.table({"lat": POINTS[:, 1], "name": NAMES, "lon": POINTS[:, 0].astype("f4")})
    for path in by_pyarrow(tmp_path, plain, lat="BYTE_STREAM_SPLIT", lon="BYTE_STREAM_SPLIT"):
        assert run("locate", polygons, path, *flags) == expected, f"{path} is misread"
    piped: list[str | Path] = ["locate", "-", points, *flags, "--input-format", "geojson"]
    given = (tmp_path / "polygons/a.geojson.gz").read_bytes()
    assert run(*piped, given=given) == expected, "a pipe is misread"

    expected = run("locate", polygons, points)
    np.save(tmp_path / "a.npy", np.asfortranarray(POINTS.astype(">f4")))
    np.savetxt(tmp_path / "a.txt", POINTS, header="x y")
    mesh = meshio.Mesh(np.c_[POINTS, POINTS[:, 0]], [("tetra", [[0, 1, 2, 3]])])
    mesh.write(tmp_path / "a.node", file_format="tetgen")
    for path in (tmp_path / "a.npy", tmp_path / "a.txt", tmp_path / "a.node"):
        assert run("locate", polygons, path) == expected, f"{path} is misread"


def test_parquet_values_become_text(tmp_path: Path) -> None:
    polygons = table(tmp_path / "p.csv", POLYGON_WKB)
    moment = datetime.datetime(1969, 12, 31, 23, 59, 58, 250000, datetime.timezone.utc)
    columns = {
        "-7": pa.array([-7, None], pa.int8()),
        "18446744073709551615": pa.array([2**64 - 1, None], pa.uint64()),
        "true": pa.array([True, None]),
        "0.1": pa.array([0.1, None], pa.float32()),
        "-0.05": pa.array([decimal.Decimal("-0.05"), None]),
        "2024-02-29": pa.array([datetime.date(2024, 2, 29), None]),
        "1969-12-31T23:59:58.25Z": pa.array([moment, None]),
    }
    kept = {f"c{place}": column for place, column in enumerate(columns.values())}
    typed, path = pa.table({"e": [-1, -2], "n": [-3, -4], **kept}), tmp_path / "typed.parquet"
    deltas = dict.fromkeys(["e", "c0", "c1"], "DELTA_BINARY_PACKED")
    for options in ({}, {"use_dictionary": False, "column_encoding": {**deltas, "c2": "RLE"}}):
        pq.write_table(typed, path, **options)
        flags = ["--x", "e", "--y", "n", "--raw-text", "--keep", ",".join(kept)]
        rows = [row.split(",")[3:] for row in run("locate", polygons, path, *flags).splitlines()]
        assert rows[1:] == [list(columns), [""] * len(columns)], f"attributes are {rows}"


def test_two_spellings_of_a_system_are_the_same(tmp_path: Path) -> None:
    """A .prj has ESRI's spelling and no code; FlatGeobuf has EPSG's."""
    codes = [4326, 4269, 3857, 32633, 25832, 2263, 27700, 2154, 5070, 3035, 28992, 28355]
    for code, other in zip(codes, codes[1:] + codes[:1], strict=True):
        polygons = by_gdal(tmp_path / f"{code}.shp", POLYGON_WKB[:1], f"EPSG:{code}")
        for second, status in ((code, 0), (other, 3)):
            points = by_gdal(tmp_path / f"{second}.fgb", POINT_WKB, f"EPSG:{second}")
            run("locate", polygons, points, "--count", status=status)
