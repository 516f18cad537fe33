"""Runs a command on Python's objects."""

from __future__ import annotations

import atexit
import json
import os
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._flags import words_of
from ._inputs import Argument
from ._prepare import Flags, prepare
from ._ranks import raise_together, run_natively
from ._result import Result

# A notebook's picture takes a second run, which is made only if the first was this quick.
_SECONDS_FOR_A_PICTURE = 3.0
_IMPORTER = os.getpid()
_FILES = ("output", "format", "plot", "plot_size", "colour_by_rank", "report", "trace")


@atexit.register
def _remove_unfinished_files() -> None:
    """An interrupted job may not have removed them yet. A fork's are its parent's."""
    if os.getpid() == _IMPORTER:
        _native.remove_unfinished_files()


class Call:
    """A command with its inputs converted, which can be run again for geometry or a picture.

    `keywords` has the flags, and `ranks`, `comm` and `with_geometry`. `extras` names those of the
    further outputs, in the order of the help. Collective.
    """

    def __init__(
        self,
        command: Sequence[str],
        arguments: Sequence[Argument],
        keywords: Mapping[str, Any],
        check: Callable[[Flags], None] = lambda _: None,
        extras: Sequence[str] = (),
    ) -> None:
        def check_all(flags: Flags) -> None:
            if not all(isinstance(word, str) for word in command):
                raise TypeError(f"{command[0]}() takes a name first, not {command[-1]!r}")
            check(flags)
            for name in ("format", "wkt"):
                if flags.get(name) and flags.get("output") is None:
                    raise ValueError(f"`{name}` is about a file, so it needs `output`")

        self._command, self._arguments, self._extras = command, arguments, extras
        self._prepared = prepare(arguments, keywords, check_all)
        self._fingerprints: list[object] = []

    def run(self, has_point_geometry: bool = False) -> Result:
        """`has_point_geometry` tells that a row's geometry is its point, from the last argument."""
        began, prepared = time.perf_counter(), self._prepared
        result = self._run(prepared.flags, quiet=False)
        if result._table is None:
            return result
        is_quick = time.perf_counter() - began < _SECONDS_FOR_A_PICTURE
        may_draw, lacks_geometry = (
            prepared.comm is None and is_quick,
            not _wants_geometry(prepared.flags),
        )
        if may_draw or lacks_geometry:
            self._fingerprints = prepared.fingerprints()
        if lacks_geometry:
            of_points = (
                prepared.geometry_of_points(self._fingerprints) if has_point_geometry else None
            )
            result._find_geometry = of_points or self._run_for_geometry
        if may_draw:
            result._draw = self._draw
        return result

    def _run(self, flags: Flags, quiet: bool) -> Result:
        prepared, has_rows = self._prepared, self._command[0] not in ("info", "verify")
        asked = [name for name in self._extras if flags.get(name) is True]
        flags = flags | dict.fromkeys(asked, "-")
        if has_rows and flags.get("output") is None:
            flags["format"] = "geoparquet" if _wants_geometry(flags) else "parquet"
        flags.pop("with_geometry", None)
        positional = []
        for argument, own in zip(self._arguments, prepared.lent, strict=True):
            if argument.is_flag:
                flags[argument.name] = own.inputs[0].name
            else:
                positional += [one.name for one in own.inputs]
        words = [*self._command, *words_of(flags), "--", *positional]
        inputs = [one for own in prepared.lent for one in own.inputs]
        tables, facts, crs = run_natively(
            prepared.threads,
            prepared.comm,
            lambda ranks: _native.call(ranks, words, inputs),
            prepared.paths(),
            quiet,
        )
        extras = {name: Result(tables.pop(), crs=crs) for name in reversed(asked)}
        return Result(tables[0] if tables else None, json.loads(facts), crs, extras)

    def _run_again(self, **changes: object) -> Result:
        """Without its files and its warnings."""
        prepared = self._prepared
        prepared.refuse_change(self._fingerprints)
        left_out = (*_FILES, *self._extras)
        flags = {name: value for name, value in prepared.flags.items() if name not in left_out}
        return self._run(flags | changes, quiet=True)

    def _run_for_geometry(self, first: Result) -> NDArray[Any] | None:
        second = self._run_again(with_geometry=True)
        if not second._has_geometry:
            return None
        # A fingerprint does not see into a table's memory.
        names = [name for name in second.columns if first[name].dtype == np.int64]

        def check() -> None:
            if len(first) != len(second) or not all(
                np.array_equal(first[n], second[n]) for n in names
            ):
                raise RuntimeError(
                    "an input has changed since the job ran, which now has other rows"
                )

        raise_together(self._prepared.comm, check)
        return second.geometry

    def _draw(self) -> bytes | None:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "result.png"
            try:
                self._run_again(output=path, plot_size=640)
            except (ValueError, RuntimeError):
                # Not every result can be drawn, and its input may be gone.
                return None
            return path.read_bytes()


def _wants_geometry(flags: Flags) -> bool:
    return bool(flags.get("with_geometry")) or flags.get("box") is not None
