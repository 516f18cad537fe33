"""GDAL, pyarrow, meshio, numpy and Pillow read what we write."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import meshio
import numpy as np
import pyarrow.csv
import pyarrow.parquet
import pyogrio.raw
import pytest
import shapely
from PIL import Image

Program = Callable[[str], bytes]

GIS = ["geojson", "geojsonl", "fgb", "geoparquet"]
POLYGONS = """POLYGON ((0 0, 9 0, 9 9, 0 9, 0 0), (2 2, 2 5, 5.1 4, 2 2))
POLYGON EMPTY
POLYGON ((10 0, 17 7, 17 0, 10 3, 10 0))
"""


def layer(name: str) -> tuple[dict[str, list[Any]], list[Any]]:
    """The columns and the geometries. PyPI's GDAL has no Parquet driver."""
    if name.endswith("parquet"):
        table = pyarrow.parquet.read_table(name)
        geo = json.loads(table.schema.metadata[b"geo"])
        columns = table.to_pydict()
        shapes = list(shapely.from_wkb(columns.pop(geo["primary_column"])))
        assert {s.geom_type for s in shapes if s} <= {*geo["columns"]["geometry"]["geometry_types"]}
        return columns, shapes
    meta, _, geometries, fields = pyogrio.raw.read(name)
    columns = {key: field.tolist() for key, field in zip(meta["fields"], fields, strict=True)}
    return columns, list(shapely.from_wkb(geometries))


def csv_columns(name: str) -> dict[str, list[Any]]:
    return dict(pyarrow.csv.read_csv(name).to_pydict())


def mesh_arrays(cgmgeo: Program) -> tuple[Any, Any]:
    Path("p.wkt").write_text(POLYGONS)
    cgmgeo("triangulate p.wkt -o t.npy --vertices v.npy")
    return np.load("v.npy"), np.load("t.npy")


@pytest.mark.parametrize("ending", [*GIS, "parquet"])
def test_triangles(cgmgeo: Program, ending: str) -> None:
    vertices, triangles = mesh_arrays(cgmgeo)
    cgmgeo("triangulate p.wkt -o t.csv")
    cgmgeo(f"triangulate p.wkt -o t.{ending} --ranks 3")
    columns, shapes = layer(f"t.{ending}")
    assert columns == csv_columns("t.csv")
    assert np.array_equal([s.exterior.coords for s in shapes], vertices[triangles[:, [0, 1, 2, 0]]])


@pytest.mark.parametrize("ending", ["ply", "obj", "vtu", "msh"])
def test_meshes(cgmgeo: Program, ending: str) -> None:
    vertices, triangles = mesh_arrays(cgmgeo)
    cgmgeo(f"triangulate p.wkt -o m.{ending} --ranks 3")
    mesh = meshio.read(f"m.{ending}", "gmsh" if ending == "msh" else None)
    assert np.array_equal(mesh.points, np.c_[vertices, np.zeros(len(vertices))])
    assert np.array_equal(mesh.cells_dict["triangle"], triangles)
    features = np.array([0] * 7 + [2] * 2)
    if ending == "vtu":
        assert np.array_equal(mesh.cell_data["feature"][0], features)
    if ending == "msh":
        assert np.array_equal(mesh.cell_data["gmsh:physical"][0], features + 1)


def test_node_and_ele(cgmgeo: Program) -> None:
    vertices, triangles = mesh_arrays(cgmgeo)
    cgmgeo("triangulate p.wkt -o m.ele --ranks 3")
    assert np.loadtxt("m.node", max_rows=1).tolist() == [len(vertices), 2, 0, 0]
    assert np.loadtxt("m.ele", max_rows=1).tolist() == [len(triangles), 3, 1]
    assert np.array_equal(np.loadtxt("m.node", skiprows=1), np.c_[range(len(vertices)), vertices])
    assert np.array_equal(np.loadtxt("m.ele", skiprows=1)[:, :4], np.c_[range(9), triangles])


@pytest.mark.parametrize("ending", GIS)
def test_rays_and_misses(cgmgeo: Program, ending: str) -> None:
    Path("s.csv").write_text("x1,y1,x2,y2\n0,1,3,2\n5,7,5,4\n")
    Path("q.csv").write_text("x,y\n1,0\n4,0\n5,0\n5,5\n")
    cgmgeo(f"search s.csv q.csv -o r.{ending} --ranks 3")
    columns, shapes = layer(f"r.{ending}")
    assert columns == {"point": [0, 1, 2, 3], "segment": [0, -1, 1, 1]}
    ends = [None if shape is None else list(shape.coords) for shape in shapes]
    assert ends == [[(1, 0), (1, 4 / 3)], None, [(5, 0), (5, 4)], [(5, 5), (5, 5)]]


@pytest.mark.parametrize("ending", GIS)
def test_names_stay_text(cgmgeo: Program, ending: str) -> None:
    Path("m.csv").write_text('name,wkt\n"=<Å>""\\\n","POLYGON ((0 0, 4 0, 0 4))"\n', "utf-8")
    Path("q.csv").write_text('x,y,a"b\n1,1,}\n9,9,]\n')
    cgmgeo(f'locate m.csv q.csv --id name --keep a"b -o f.{ending} --ranks 2')
    columns, shapes = layer(f"f.{ending}")
    assert columns["name"][0] == '=<Å>"\\\n'
    assert (columns['a"b'], columns["where"]) == (["}", "]"], ["inside", "outside"])
    assert [shape.coords[0] for shape in shapes] == [(1, 1), (9, 9)]


def test_row_groups_do_not_depend_on_ranks_or_waves(cgmgeo: Program) -> None:
    cgmgeo("generate random -n 1500 --length 0.5 -o s.npy")
    cgmgeo("crossings s.npy -o c.csv --points p.npy")
    cgmgeo("crossings s.npy -o c.parquet --points p.geoparquet --ranks 1")
    table = pyarrow.parquet.ParquetFile("c.parquet")
    assert table.num_row_groups > 1
    assert table.read().to_pydict() == csv_columns("c.csv")
    assert np.array_equal(shapely.get_coordinates(layer("p.geoparquet")[1]), np.load("p.npy"))
    for options in ["--ranks 5", "--ranks 3 --memory 2M"]:
        assert (
            cgmgeo(f"crossings s.npy --format parquet {options}") == Path("c.parquet").read_bytes()
        )


@pytest.mark.parametrize("ending", ["geojson", "fgb", "geoparquet"])
def test_an_empty_result(cgmgeo: Program, ending: str) -> None:
    Path("s.csv").write_text("x1,y1,x2,y2\n0,0,1,1\n")
    cgmgeo(f"crossings s.csv -o c.{ending} --ranks 2")
    assert layer(f"c.{ending}")[1] == []


def test_pictures(cgmgeo: Program) -> None:
    Path("<a&b>.wkt").write_text("POLYGON ((0 0, 4 0, 0 2, 0 0))\n")
    cgmgeo("triangulate <a&b>.wkt -o t.png --plot t.svg --box 0,0,4,2 --plot-size 400 --ranks 3")
    pixels = np.asarray(Image.open("t.png"))
    assert pixels.shape == (200, 400, 3)
    rows, columns = np.mgrid[:200, :400]
    is_paper = (pixels == 255).all(axis=2)
    assert is_paper[columns > 2 * rows + 4].all()
    assert not is_paper[columns < 2 * rows - 4].any()
    title, _, path = ElementTree.parse("t.svg").getroot()
    assert title.text == "<a&b>.wkt"
    assert sorted(path.attrib["d"][1:-1].split("L")) == ["0 0", "0 200", "400 200"]
