"""The input files, each made once and kept."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .processes import ROOT, execute, progress

Floats = NDArray[np.float64]

REAL = {
    "eurasia": "eurasia.npy",
    "eurasia-lakes": "eurasia.wkt",
    "shorelines": "shorelines.wkt",
    "counties": "counties.wkt",
}


def rows_of(path: Path) -> int:
    return len(np.load(path, mmap_mode="r"))


def turns(a: Floats, b: Floats, c: Floats) -> Floats:
    """Twice the signed area of each triangle."""
    u, v = b - a, c - a
    return u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]


class Inputs:
    def __init__(self, binary: Path, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self._binary = binary
        self.folder = folder

    def shapes(self, name: str, count: int, extension: str = "npy") -> Path:
        """A real map, whole, or `count` items from `cgmgeo generate`. Its options may follow the
        kind in the name: `short --order sorted`."""
        if name in REAL:
            path = Path(os.environ.get("CGMGEO_DATA", self.folder)) / REAL[name]
            if not path.exists():
                progress(f"making {path}")
                execute([ROOT / "bench_data/make", path.parent, path.stem])
            return path
        words = name.split()
        stem = "-".join(word for word in words if not word.startswith("--"))
        path = self.folder / f"{stem}-{count}.{'wkt' if name == 'small-polygons' else extension}"
        if not path.exists():
            execute([self._binary, "generate", *words, "-n", count, "-o", path])
        return path

    def queries(self, shapes: str, count: int) -> Path:
        """Random points over the extent of those shapes."""
        if shapes == "horizontal-disc":
            return self.shapes("points-disc", count)
        points = self.shapes("points", count)
        if shapes in REAL:
            shapes = "eurasia" if shapes == "eurasia-lakes" else shapes
        elif shapes.startswith("grid"):
            shapes = "grid"
        else:
            return points

        def stretched() -> Floats:
            corners: Floats = np.array([[-180.0, -90.0], [180.0, 90.0]])
            if shapes != "shorelines":
                corners = np.load(self.shapes(shapes, count)).reshape(-1, 2)
            unit: Floats = np.load(points)
            return np.asarray(corners.min(axis=0) + unit * np.ptp(corners, axis=0))

        return self.derived(f"points-over-{shapes}-{count}", stretched)

    def job(self, command: str, shapes: str, count: int) -> list[str | Path]:
        """A command and its inputs; a search has as many queries as `count`."""
        queries = [self.queries(shapes, count)] if command == "search" else []
        return [command, self.shapes(shapes, count), *queries]

    def with_crossings(self, clean: Path, crossings: int) -> Path:
        """Disjoint segments, or a simple ring, spoilt in that many scattered places."""

        def crossed(segments: Floats) -> Floats:
            chosen = segments[spread(len(segments))]
            middle, along = (chosen[:, :2] + chosen[:, 2:]) / 2, chosen[:, 2:] - chosen[:, :2]
            across = along[:, ::-1] * [-1e-3, 1e-3]
            return np.vstack([segments, np.hstack([middle - across, middle + across])])

        def twisted(ring: Floats) -> Floats:
            # The diagonals of four vertices in convex position cross: swap the middle two.
            a, b, c, d = (ring[i : len(ring) - 3 + i] for i in range(4))
            sides = np.sign([turns(a, b, c), turns(b, c, d), turns(c, d, a), turns(d, a, b)])
            convex = np.flatnonzero(abs(sides.sum(axis=0)) == 4)
            second = convex[spread(len(convex))] + 1
            ring[second], ring[second + 1] = ring[second + 1], ring[second]
            return ring

        def spread(count: int) -> NDArray[np.int64]:
            return np.linspace(0, count - 1, min(crossings, count), dtype=np.int64)

        def spoilt() -> Floats:
            rows = np.load(clean)
            return crossed(rows) if rows.shape[1] == 4 else twisted(rows)

        return self.derived(f"{clean.stem}-crossed-{crossings}", spoilt)

    def derived(self, name: str, make: Callable[[], Floats]) -> Path:
        path = self.folder / f"{name}.npy"
        if not path.exists():
            draft = path.with_suffix(".draft.npy")
            np.save(draft, make())
            draft.replace(path)
        return path
