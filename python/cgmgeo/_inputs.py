"""Arrays, geometries, frames, tables and paths as the inputs of a job."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._native import Input

# A fingerprint has so many sums, so that it sees values that have moved. A checksum of every byte
# would take a tenth of the time of `locate`.
_SUMS = 1021


class Argument(NamedTuple):
    """An input as the caller gave it."""

    name: str
    value: Any
    # The keywords that may name its columns.
    column_keywords: tuple[str, ...] = ()
    # Whether it is the value of the flag of its name, and not positional.
    is_flag: bool = False
    takes_many_paths: bool = False

    def label(self) -> str:
        """What messages call it, in place of a file's name."""
        return f"argument {self.name!r}"


class Lent(NamedTuple):
    """The inputs that an argument became."""

    inputs: list[Input]
    # If each row is one point: their coordinates, or the points themselves.
    points: NDArray[Any] | None = None
    # The doubles, if it is an array.
    rows: NDArray[np.float64] | None = None
    # Whether it was `[]`, which stands for no items of any kind.
    is_blank: bool = False

    def paths(self) -> list[str]:
        return [one.name for one in self.inputs if one.size is None]

    def fingerprint(self) -> object:
        """Changes with nearly any change to the files, or to an array, that it reads in place."""
        if self.rows is not None:
            words = self.rows.view(np.uint64).ravel()
            whole = len(words) - len(words) % _SUMS
            return words[:whole].reshape(-1, _SUMS).sum(axis=0).tobytes(), words[whole:].tobytes()
        files = [Path(path) for path in self.paths()]
        found = [file.stat() for file in files if file.is_file() or file.is_dir()]
        # A pipe cannot be read again, so it differs even from itself.
        return (
            [(one.st_ino, one.st_size, one.st_mtime_ns) for one in found]
            if len(found) == len(files)
            else object()
        )


def blank(argument: Argument, width: int | None) -> Lent:
    """No rows of an array of this `width`, or else no geometries."""
    name, nothing = argument.label(), np.empty(0, object)
    if width is not None:
        return _array(name, np.empty((0, width)))
    return Lent(
        [Input.geometries(name, nothing, "geometry", _geo("geometry"), None)],
        nothing,
        is_blank=True,
    )


def lend(argument: Argument, keywords: Mapping[str, Any]) -> Lent:
    """It imports neither Shapely nor GeoPandas, since whoever has their objects already has."""
    name, value = argument.label(), argument.value
    if isinstance(value, str | os.PathLike):
        return Lent([Input.file(value)])
    if isinstance(value, list | tuple) and value and isinstance(value[0], str | os.PathLike):
        if len(value) > 1 and not argument.takes_many_paths:
            raise ValueError(f"{name}: give one file, or a folder")
        return Lent([Input.file(path) for path in value])
    if isinstance(value, list | tuple) and not value:
        return blank(argument, None)
    if _is(value, "pandas", "DataFrame") and not _is(value, "geopandas", "GeoDataFrame"):
        shaped = [label for label, kind in value.dtypes.items() if kind.name == "geometry"]
        if shaped:
            active = "geometry" if "geometry" in shaped else shaped[0]
            value = sys.modules["geopandas"].GeoDataFrame(value, geometry=active)
    if _is(value, "geopandas", "GeoDataFrame"):
        return _frame(name, value, argument.column_keywords, keywords)
    if _is(value, "geopandas", "GeoSeries") or _is(value, "geopandas.array", "GeometryArray"):
        return _geometries(name, np.asarray(value), keywords, value.crs)
    if _is(value, "shapely", "Geometry"):
        return _geometries(name, np.array([value]), keywords)
    if _is(value, "pandas", "DataFrame"):
        value = _attributes(name, value, _asked(argument.column_keywords, keywords), tries_all=True)
    if _is(value, "polars", "DataFrame"):
        # It gives a column of nulls a buffer, which Arrow's rules forbid.
        value = value.cast({sys.modules["polars"].Null: str})
    if _is(value, "pyarrow", "ChunkedArray") or _is_arrow_array(value):
        value = _table_of_column(value)
    if hasattr(value, "__arrow_c_stream__") and not _is(value, "pandas", "Series"):
        return Lent([Input.table(name, value.__arrow_c_stream__())])
    try:
        array = np.asanyarray(value)
    except ValueError as error:
        raise ValueError(f"{name}: its rows differ in length") from error
    if sys.modules.get("shapely") and array.ndim == 1 and array.dtype == object:
        return _geometries(name, array, keywords)
    return _array(name, _doubles(name, array, value))


def _array(name: str, rows: NDArray[np.float64]) -> Lent:
    return Lent([Input.array(name, rows)], rows if rows.shape[1] <= 3 else None, rows)


def _is(value: object, module: str, kind: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), kind, ()))


def _is_arrow_array(value: object) -> bool:
    return hasattr(value, "__arrow_c_array__") and not hasattr(value, "__arrow_c_stream__")


def _table_of_column(column: Any) -> Any:
    import pyarrow

    if isinstance(column, pyarrow.ChunkedArray):
        return pyarrow.table({"geometry": column})
    # Only its field tells GeoArrow's type and the coordinate system.
    described = SimpleNamespace(__arrow_c_schema__=lambda: column.__arrow_c_array__()[0])
    field = pyarrow.field(described).with_name("geometry")
    return pyarrow.table([pyarrow.array(column)], schema=pyarrow.schema([field]))


def _doubles(name: str, array: NDArray[Any], value: object) -> NDArray[np.float64]:
    """The same memory, if it holds contiguous doubles."""
    if array.dtype.kind not in "fiu" or array.ndim == 0:
        found = f"an array of {array.dtype}" if array.ndim else type(value).__name__
        raise TypeError(f"{name}: expected numbers, geometries, a table or a path, not {found}")
    if array.shape[1:] == (2, 2) or array.shape == (0,):
        array = array.reshape(len(array), 4 if array.ndim == 3 else 2)
    if array.ndim != 2 or array.shape[1] < 2:
        raise ValueError(
            f"{name}: the array has shape {array.shape}, and needs a row for each item"
        )
    with np.errstate(all="ignore"):
        doubles = array.astype(np.float64, copy=False)
        if array.dtype.itemsize >= 8 and doubles is not array:
            is_rounded = (doubles.astype(array.dtype) != array) & (array == array)
            if array.dtype.kind != "f":
                is_rounded |= doubles >= float(np.iinfo(array.dtype).max)
            _refuse_first(name, is_rounded.any(axis=1), "no double holds the number exactly")
    filled = doubles.filled(np.nan) if _is(doubles, "numpy.ma", "MaskedArray") else doubles  # type: ignore[attr-defined]
    return np.require(filled, np.float64, ["C", "A", "E"])


def _refuse_first(name: str, is_bad: Any, cause: str, kind: type[Exception] = ValueError) -> None:
    if is_bad.any():
        raise kind(f"{name}: row {is_bad.argmax()}: {cause}")


def _geometries(
    name: str,
    geometries: NDArray[Any],
    keywords: Mapping[str, Any],
    crs: Any = None,
    column: str = "geometry",
    attributes: Any = None,
) -> Lent:
    import shapely

    try:
        kinds = shapely.get_type_id(geometries)
    except TypeError:
        is_other = ~shapely.is_valid_input(geometries)
        _refuse_first(name, is_other, "expected a Shapely geometry or None", TypeError)
        raise
    shapes = None if kinds.any() else _coordinates(geometries)
    if shapes is not None and not keywords.get("skip_invalid") and not np.isfinite(shapes).all():
        # A reader would take NaN for the mark of an empty point.
        is_bad = ~np.isfinite(shapes[:, :2]).all(axis=1)
        _refuse_first(name, is_bad, "a coordinate is not a finite number")
    geo = _geo(column, "WKB" if shapes is None else "point", crs)
    stream = None if attributes is None else attributes.__arrow_c_stream__()
    # An empty or faulty point is refused, or else keeps its row.
    points = None if (kinds > 0).any() else geometries.copy()
    encoded = shapely.to_wkb(geometries) if shapes is None else shapes
    return Lent([Input.geometries(name, encoded, column, geo, stream)], points)


def _geo(column: str, encoding: str = "WKB", crs: Any = None) -> str:
    """GeoParquet's metadata."""
    about = {"encoding": encoding, "crs": None if crs is None else crs.to_json()}
    return json.dumps({"primary_column": column, "columns": {column: about}})


def _coordinates(points: NDArray[Any]) -> NDArray[np.float64] | None:
    """None if some are empty, or only some have a z."""
    import shapely

    with_z = np.count_nonzero(shapely.has_z(points))
    coordinates: NDArray[np.float64] = shapely.get_coordinates(points, include_z=with_z > 0)
    return coordinates if with_z in (0, len(points)) and len(coordinates) == len(points) else None


def _frame(
    name: str, frame: Any, column_keywords: Iterable[str], keywords: Mapping[str, Any]
) -> Lent:
    named = [column for column in _names(keywords.get("geometry")) if column in frame.columns]
    column = named[0] if named else frame.active_geometry_name
    if column is None or column not in frame.columns or frame[column].dtype.name != "geometry":
        raise ValueError(f"{name}: the GeoDataFrame has no column of geometries to read")
    asked = _asked(column_keywords, keywords)
    attributes = (
        _attributes(name, frame.drop(columns=column), asked)
        if asked and frame.shape[1] > 1
        else None
    )
    series = frame[column]
    return _geometries(name, np.asarray(series), keywords, series.crs, str(column), attributes)


def _names(value: Any) -> list[str]:
    """What a keyword lists. True, as of `keep_all`, stands for every column."""
    if value is None or isinstance(value, bool):
        return ["*"] if value else []
    lists = [str(one) for one in (value if isinstance(value, list) else [value])]
    return lists + [part for one in lists for part in one.split(",")]


def _asked(column_keywords: Iterable[str], keywords: Mapping[str, Any]) -> set[str]:
    values = (keywords.get(keyword) for keyword in (*column_keywords, "x", "y", "z"))
    return {one.strip().lower() for value in values for one in _names(value)}


def _attributes(name: str, frame: Any, asked: set[str], tries_all: bool = False) -> Any:
    """A column that is not `asked` for is nulls, unless it `tries_all` and Arrow has its type."""
    try:
        import pyarrow
    except ImportError as error:
        raise ImportError(f"{name}: the columns of a frame need pyarrow") from error

    takes_all = any(one == "*" or one.isdigit() for one in asked)
    arrays = []
    for label, series in frame.items():
        is_asked, array = takes_all or str(label).strip().lower() in asked, None
        try:
            if is_asked or tries_all:
                is_geometry = series.dtype.name == "geometry"
                array = pyarrow.array(
                    sys.modules["shapely"].to_wkb(np.asarray(series)) if is_geometry else series,
                    from_pandas=True,
                )
        except (pyarrow.ArrowException, OverflowError) as error:
            if is_asked:
                raise TypeError(
                    f"{name}: the column {label!r} has no type in Arrow: {error}"
                ) from error
        arrays.append(pyarrow.nulls(len(frame)) if array is None else array)
    return pyarrow.table(arrays, names=[str(label) for label in frame.columns])
