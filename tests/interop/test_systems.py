"""A coordinate system that GDAL wrote comes back to it through our outputs."""

import json
from collections.abc import Callable

import numpy as np
import pyarrow.parquet
import pyogrio
import pyogrio.raw
import pytest
import shapely


@pytest.mark.parametrize("source", ["shp", "fgb", "geojson"])
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:2263", "EPSG:32633"])
def test_the_system_is_carried(cgmgeo: Callable[[str], bytes], crs: str, source: str) -> None:
    square = np.array([shapely.box(0, 0, 1, 1).wkb], dtype=object)
    pyogrio.raw.write(f"in.{source}", square, [], [], crs=crs, geometry_type="Polygon")
    cgmgeo(f"triangulate in.{source} -o t.fgb --vertices v.geojson")
    cgmgeo(f"trapezoids in.{source} -o t.parquet")
    cgmgeo("crossings t.parquet --all -o c.fgb")
    for name in ["t.fgb", "v.geojson", "c.fgb"]:
        found = pyogrio.read_info(name)["crs"]
        # A .prj file has no code, and GDAL does not guess this one from the definition.
        is_spelt_out = (crs, source) == ("EPSG:2263", "shp") and "Long Island" in found
        assert found == crs or is_spelt_out, name
    geo = json.loads(pyarrow.parquet.read_schema("t.parquet").metadata[b"geo"])
    assert ("crs" in geo["columns"]["geometry"]) == (crs != "EPSG:4326")
