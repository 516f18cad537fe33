"""What a job gives: columns, geometry, and how a notebook shows them."""

from __future__ import annotations

import base64
import copy
import html
from collections.abc import Callable, Iterator, Mapping
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._native import Table

_SHOWN_ROWS = 10


class Result:
    """A table with the command's columns, each a read-only NumPy array: `found.feature`, or
    `found["feature"]` for any name. It has Arrow's stream protocol, so `pyarrow.table(found)` and
    `polars.DataFrame(found)` take it, and so does any job.

    >>> found = cgmgeo.neighbours([[0, 0], [3, 4], [3, 5]])
    >>> found
    point  nearest  distance
        0        1       5.0
        1        2       1.0
        2        1       1.0
    >>> found.facts
    {'closest_pair': {'a': 1, 'b': 2, 'distance': 1.0}}
    """

    facts: dict[str, Any]
    """What the command's report states of the whole result."""
    crs: str | None
    """The inputs' coordinate system, as text that pyproj reads."""

    def __init__(
        self,
        table: Table | None,
        facts: dict[str, Any] | None = None,
        crs: str | None = None,
        extras: Mapping[str, Result] | None = None,
    ) -> None:
        """Only the package makes results."""
        self._table, self.facts, self.crs = table, facts or {}, crs
        self._extras = extras or {}
        self._find_geometry: Callable[[Result], NDArray[Any] | None] | None = None
        self._draw: Callable[[], bytes | None] | None = None
        self._names = [] if table is None else table.names
        self._has_geometry = table is not None and table.has_geometry
        self._arrays: dict[str, NDArray[Any]] = {}
        self._geometry: NDArray[Any] | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        """Their names, without the geometry."""
        return tuple(self._names[: len(self._names) - self._has_geometry])

    def __len__(self) -> int:
        return 0 if self._table is None else len(self._table)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self.columns:
            raise KeyError(f"the result has no column {name!r}, but {self.columns}")
        if name not in self._arrays:
            self._arrays[name] = _column(self._whole(), self._names.index(name))
            self._arrays[name].flags.writeable = False
        return self._arrays[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in self._extras:
            return self._extras[name]
        if name in self.columns:
            return self[name]
        raise AttributeError(f"the result has no {name!r}; its columns are {self.columns}")

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __getstate__(self) -> dict[str, Any]:
        """Without the inputs, so a geometry that has not been made yet is lost."""
        lost = self._find_geometry and _refuse_lost_geometry
        return self.__dict__ | {"_find_geometry": lost, "_draw": None, "_arrays": {}}

    def __copy__(self) -> Result:
        """Unlike a pickled one, it can still make its geometry."""
        twin = Result.__new__(Result)
        twin.__dict__ = self.__dict__ | {"facts": copy.deepcopy(self.facts)}
        twin._geometry = None if self._geometry is None else self._geometry.copy()
        twin._extras = {name: copy.copy(extra) for name, extra in self._extras.items()}
        return twin

    def __deepcopy__(self, _: object) -> Result:
        return copy.copy(self)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.columns, *self._extras]

    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object:
        return self._whole().__arrow_c_stream__(requested_schema)

    def _whole(self) -> Table:
        if self._table is None:
            raise ValueError("the result was written to a file")
        return self._table

    @property
    def geometry(self) -> NDArray[Any]:
        """A Shapely geometry or None for each row, as a GIS format would have it.

        Unless the job made it at once, the first use makes it, perhaps by running the job again.
        With `comm`, every rank must take part in such a run.
        """
        if self._geometry is None and self._has_geometry:
            import shapely

            self._geometry = shapely.from_wkb(_column(self._whole(), len(self._names) - 1))
        elif self._geometry is None and self._find_geometry:
            self._geometry, self._find_geometry = self._find_geometry(self), None
        if self._geometry is None:
            raise AttributeError("geometry")
        return self._geometry

    def to_pandas(self) -> Any:
        """The columns as a DataFrame."""
        import pandas

        if not self.columns or not find_spec("pyarrow"):
            return pandas.DataFrame(
                {name: _for_pandas(self[name]) for name in self.columns}, index=range(len(self))
            )
        import pyarrow

        table = pyarrow.table(self._whole().head(len(self)))
        frame = table.to_pandas(use_threads=False)
        for name, column in zip(self.columns, table.columns, strict=True):
            if column.null_count and (
                pyarrow.types.is_integer(column.type) or column.type == "bool"
            ):
                frame[name] = _for_pandas(self[name])
        return frame

    def to_geopandas(self) -> Any:
        """The columns and the geometry as a GeoDataFrame, in the inputs' coordinate system."""
        import geopandas

        frame = self.to_pandas()
        shapes = geopandas.array.GeometryArray(self.geometry.copy(), crs=self.crs)
        return geopandas.GeoDataFrame(frame, geometry=shapes, copy=False)

    def _cells(self) -> list[list[str]]:
        """The header and the first rows."""
        if self._table is None:
            return []
        head = self._table.head(_SHOWN_ROWS)
        columns = [[name, *map(str, _column(head, nth))] for nth, name in enumerate(self.columns)]
        return [list(row) for row in zip(*columns, strict=True)]

    def _remark(self) -> str:
        if self._table is None:
            return "The rows were written to a file."
        return f"{len(self):,} rows in all" if len(self) > _SHOWN_ROWS or not self.columns else ""

    def __repr__(self) -> str:
        rows = self._cells()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
        return "\n".join([*lines, self._remark()]).rstrip("\n")

    def _repr_html_(self) -> str:
        lines = ["<table>"]
        for nth, row in enumerate(self._cells()):
            tag = "td" if nth else "th"
            lines += ["<tr>", *(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row), "</tr>"]
        lines.append(f"</table><p>{self._remark()}</p>")
        if picture := self._draw and self._draw():
            encoded = base64.b64encode(picture).decode()
            lines.append(f'<img alt="The result" src="data:image/png;base64,{encoded}">')
        return "".join(lines)


def _refuse_lost_geometry(_: Result) -> None:
    raise ValueError("the result has lost its geometry; use `geometry` before pickling it")


def _for_pandas(values: NDArray[Any]) -> Any:
    """Pandas would turn masked integers into doubles, which round large keys."""
    import pandas

    if not isinstance(values, np.ma.MaskedArray):
        return values
    kind = pandas.arrays.BooleanArray if values.dtype == bool else pandas.arrays.IntegerArray
    return kind(values.data.copy(), np.ma.getmaskarray(values))


def _column(table: Table, index: int) -> NDArray[Any]:
    found = table.column(index)
    if found is None:
        import pyarrow

        converted: NDArray[Any] = pyarrow.table(table).column(index).to_numpy()
        return converted
    values, dtype, is_null = found
    # Arrow's consumers may share the memory.
    values.flags.writeable = False
    values = values.view(dtype) if values.dtype != dtype else values
    if is_null is None:
        return values
    if values.dtype.kind in "fMm":
        return np.where(is_null, np.array("NaN" if dtype[0] == "f" else "NaT", dtype), values)
    is_null.flags.writeable = False
    return np.ma.masked_array(values, is_null)
