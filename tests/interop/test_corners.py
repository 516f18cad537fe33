"""Computed coordinates, as GDAL reads them, are those of Python's fractions rounded to nearest."""

import random
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import combinations, pairwise

import numpy as np
import pytest
from test_outputs import layer

Point = tuple[Fraction, Fraction]
Segment = tuple[Point, Point]


def lattice_segments(seed: int) -> list[Segment]:
    """Full of ties, and of crossings whose x is no double. They are saved as s.npy."""
    generator = random.Random(seed)
    rows = [[generator.randrange(8) for _ in range(4)] for _ in range(12)]
    np.save("s.npy", np.array(rows, dtype=float))
    return [((Fraction(x), Fraction(y)), (Fraction(u), Fraction(v))) for x, y, u, v in rows]


def side(line: Segment, point: Point) -> Fraction:
    (x, y), (u, v) = line
    return (u - x) * (point[1] - y) - (v - y) * (point[0] - x)


def cut(segment: Segment, line: Segment) -> Iterator[Point]:
    a, b = segment
    near, far = side(line, a), side(line, b)
    if near * far < 0:
        part = near / (near - far)
        yield a[0] + part * (b[0] - a[0]), a[1] + part * (b[1] - a[1])


def left_part(ring: list[Point], line: Segment) -> list[Point]:
    kept = []
    for a, b in pairwise(ring + ring[:1]):
        kept += [a] * (side(line, a) >= 0) + list(cut((a, b), line))
    return kept


@pytest.mark.parametrize("seed", range(12))
def test_cells(cgmgeo: Callable[[str], bytes], seed: int) -> None:
    segments = lattice_segments(seed)
    box = [(-1, -1, 9, 9), (1, 2, 6, 5), (0.3, 1.7, 5.1, 2.2)][seed % 3]
    cgmgeo("trapezoids s.npy -o t.npy")
    cgmgeo(f"trapezoids s.npy -o t.fgb --box {','.join(map(str, box))} --ranks {1 + seed % 4}")
    crossings = [point for s, t in combinations(segments, 2) for point in cut(s, t)]
    exact = {float(x): x for x, _ in crossings + [end for ends in segments for end in ends]}
    low, bottom, high, top = map(Fraction, box)
    expected = []
    for below, above, left, right in np.load("t.npy").tolist():
        start, end = max(low, exact.get(left, low)), min(high, exact.get(right, high))
        ring = [(start, bottom), (end, bottom), (end, top), (start, top)]
        for number, order in [(int(below), 1), (int(above), -1)]:
            if number >= 0:
                a, b = sorted(segments[number])[::order]
                ring = left_part(ring, (a, b))
        if start < end and any(side((ring[0], a), b) for a, b in pairwise(ring)):
            expected.append((below, above, left, right, {(float(x), float(y)) for x, y in ring}))
    columns, shapes = layer("t.fgb")
    corners = [set(shape.exterior.coords) for shape in shapes]
    assert list(zip(*columns.values(), corners, strict=True)) == expected
    # A corner of the box can cut off a sliver that rounding flattens.
    assert all(shape.is_valid and shape.exterior.is_ccw for shape in shapes if shape.area > 1e-20)


@pytest.mark.parametrize(("dx", "dy"), [(0, 1), (0, -1), (-1, 0), (2, -1), (0.1, 0.3)])
def test_rays(cgmgeo: Callable[[str], bytes], dx: float, dy: float) -> None:
    segments = lattice_segments(1)
    np.save("q.npy", np.mgrid[:8, :8].reshape(2, -1).T.astype(float))
    cgmgeo(f"search s.npy q.npy --direction {dx},{dy} -o r.geojson --ranks 3")
    columns, shapes = layer("r.geojson")
    for hit, shape, (x, y) in zip(columns["segment"], shapes, np.load("q.npy"), strict=True):
        assert (hit < 0) == (shape is None)
        if hit >= 0:
            origin = Fraction(x), Fraction(y)
            ray = origin, (origin[0] + Fraction(dx), origin[1] + Fraction(dy))
            on_ray = [end for end in segments[hit] if side(ray, end) == 0]
            on_ray += cut(segments[hit], ray)
            along = sorted(((u - origin[0]) * dx + (v - origin[1]) * dy, u, v) for u, v in on_ray)
            _, u, v = along[0] if along[0][0] >= 0 else (0, *origin)
            assert list(shape.coords) == [(x, y), (float(u), float(v))]
