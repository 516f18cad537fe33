"""`locate` agrees with GEOS on a real map."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
import shapely

COUNTRIES = Path(__file__).parents[2] / "bench_data/countries.wkt"


@pytest.mark.parametrize("plan", ["replicated", "spread"])
def test_points_on_and_near_the_borders_of_countries(
    cgmgeo: Callable[[str], bytes], plan: str
) -> None:
    Path("map.wkt").write_text(COUNTRIES.read_text())
    countries = shapely.from_wkt(COUNTRIES.read_text().splitlines())
    shapely.prepare(countries)
    vertices = shapely.get_coordinates(countries)[::5]
    points = np.vstack([vertices, vertices + np.random.default_rng(0).normal(size=vertices.shape)])
    np.save("points.npy", points)

    expected = ["point,feature,where"]
    for point, (x, y) in enumerate(points):
        rows = [
            f"{feature},{'inside' if shapely.contains_xy(countries[feature], x, y) else 'boundary'}"
            for feature in np.flatnonzero(shapely.intersects_xy(countries, x, y))
        ]
        expected += [f"{point},{row}" for row in rows or ["-1,outside"]]
    found = cgmgeo(f"locate map.wkt points.npy --ranks 3 --algorithm {plan}")
    assert found.decode().splitlines() == expected
