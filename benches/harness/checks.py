"""Whether two programs gave the same answer. Each check raises Failure if they did not."""

import filecmp
from pathlib import Path

import numpy as np

from .bench import Run
from .inputs import rows_of, turns
from .processes import Failure


def same_bytes(first: Run, *others: Run) -> None:
    if not all(filecmp.cmp(first.output, other.output, shallow=False) for other in others):
        raise Failure("the output depends on the ranks")


def same_rows(ours: Path, theirs: Path, peer: str) -> None:
    a, b = np.load(ours, mmap_mode="r"), np.load(theirs, mmap_mode="r")
    if a.shape != b.shape:
        raise Failure(f"our answer has the shape {a.shape}, that of {peer} {b.shape}")
    if not np.array_equal(a, b):
        row = np.argwhere(a != b)[0][0]
        raise Failure(f"row {row} is {a[row]}, but {peer} has {b[row]}")


def mesh_area(triangles: Path, vertices: Path, *, signed: bool) -> float:
    rows, points = np.load(triangles, mmap_mode="r"), np.load(vertices, mmap_mode="r")
    total = 0.0
    for start in range(0, len(rows), 1 << 20):
        doubled = turns(*(points[corner] for corner in rows[start : start + (1 << 20)].T))
        total += float(np.sum(doubled if signed else np.abs(doubled))) / 2
    return total


def tiles(triangles: Path, vertices: Path, rings: int) -> float:
    """Checks our mesh of simple rings: its count, and that its triangles run counter-clockwise.
    Returns its area."""
    expected = rows_of(vertices) - 2 * rings
    if rows_of(triangles) != expected:
        raise Failure(f"we made {rows_of(triangles)} triangles, not {expected}")
    area = mesh_area(triangles, vertices, signed=False)
    if abs(mesh_area(triangles, vertices, signed=True) - area) > 1e-9 * area:
        raise Failure("some of our triangles run clockwise")
    return area


def same_mesh(area: float, count: int, triangles: Path, vertices: Path, peer: str) -> None:
    tolerance = 1e-6 if peer == "i_triangle" else 1e-9  # It moves the vertices onto a grid.
    if rows_of(triangles) != count:
        raise Failure(f"we made {count} triangles, {peer} {rows_of(triangles)}")
    theirs = mesh_area(triangles, vertices, signed=False)
    if abs(theirs - area) > tolerance * area:
        raise Failure(f"our triangles cover {area}, those of {peer} {theirs}")
