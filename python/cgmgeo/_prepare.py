"""Turns a caller's arguments into inputs and flags on which all ranks agree."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._flags import plain
from ._inputs import Argument, Lent, blank, lend
from ._ranks import count_threads, raise_together
from ._result import Result

Flags = dict[str, Any]


class Prepared(NamedTuple):
    # One for each argument.
    lent: list[Lent]
    flags: Flags
    threads: int
    comm: Any
    # The id of this rank's first point, if on all ranks each row of the last argument is a point.
    first_point: int | None

    def paths(self) -> list[str]:
        return [path for own in self.lent for path in own.paths()]

    def fingerprints(self) -> list[object]:
        return [own.fingerprint() for own in self.lent]

    def refuse_change(self, fingerprints: list[object]) -> None:
        """Collective."""

        def check() -> None:
            if self.fingerprints() != fingerprints:
                raise RuntimeError(
                    "an input has changed since the job ran, so the geometry cannot be made"
                )

        raise_together(self.comm, check)

    def geometry_of_points(
        self, fingerprints: list[object]
    ) -> Callable[[Result], NDArray[Any]] | None:
        """For rows that name this rank's points. What it gives needs no other rank."""
        if self.first_point is None:
            return None
        own = self._replace(comm=None, lent=[self.lent[-1]._replace(inputs=[])])
        points, first = own.lent[0].points, self.first_point

        def find(result: Result) -> NDArray[Any]:
            import shapely

            assert points is not None
            own.refuse_change(fingerprints[-1:])
            rows: NDArray[Any] = points.take(result["point"] - first, axis=0)
            # A skipped point has no geometry.
            if rows.ndim == 1:
                if own.flags.get("skip_invalid"):
                    rows[~np.isfinite(shapely.bounds(rows)).all(axis=1)] = None
                return rows
            made: NDArray[Any] = shapely.points(rows[:, :2])
            made[~np.isfinite(rows[:, :2]).all(axis=1)] = None
            return made

        return find


def prepare(
    arguments: Sequence[Argument], keywords: Mapping[str, Any], check: Callable[[Flags], None]
) -> Prepared:
    """Collective. `check` may refuse or change the keywords other than `ranks` and `comm`."""
    comm = keywords.get("comm")

    def convert() -> tuple[list[Lent], Flags, int]:
        flags = {
            name: plain(value) for name, value in keywords.items() if name not in ("ranks", "comm")
        }
        check(flags)
        lent = [lend(argument, flags) for argument in arguments]
        sizes = [one.size for own in lent for one in own.inputs]
        return lent, flags, count_threads(keywords.get("ranks"), comm, sizes or [None])

    lent, flags, threads = raise_together(comm, convert)
    counts = [_count_points(lent)]
    if comm is not None:
        lent, counts = _agree(comm, arguments, lent, flags)
    known = [count for count in counts if count is not None]
    before = sum(known[: 0 if comm is None else comm.Get_rank()])
    return Prepared(lent, flags, threads, comm, before if known == counts else None)


def _count_points(lent: list[Lent]) -> int | None:
    """If each row of the last argument is a point."""
    return None if not lent or lent[-1].points is None else len(lent[-1].points)


def _agree(
    comm: Any, arguments: Sequence[Argument], lent: list[Lent], flags: Flags
) -> tuple[list[Lent], list[int | None]]:
    """Refuses keywords that differ, by name, which the native code could not. Gives a share of `[]`
    the shape of the others, and returns each rank's `_count_points` too.
    """
    given = {
        name: str(value)
        for name, value in flags.items()
        if value is not None and value is not False
    }
    widths = [None if own.rows is None else own.rows.shape[1] for own in lent]
    paths = {one.name: own.paths() for one, own in zip(arguments, lent, strict=True)}
    mine = given | paths, widths, _count_points(lent)
    all_given, all_widths, counts = zip(*comm.allgather(mine), strict=True)
    for rank, own in enumerate(all_given):
        for name in sorted(own.keys() | all_given[0].keys()):
            if own.get(name) != all_given[0].get(name):
                raise ValueError(
                    f"ranks 0 and {rank} differ in {name!r}, which must be the same on all"
                )
    shared = [next(filter(None, column), None) for column in zip(*all_widths, strict=True)]
    return [
        blank(argument, width) if own.is_blank else own
        for argument, own, width in zip(arguments, lent, shared, strict=True)
    ], list(counts)
