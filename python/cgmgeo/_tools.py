"""The commands that are not jobs."""

from __future__ import annotations

import os
import subprocess
import sys
from typing import Any, Unpack

from ._call import Call
from ._flags import IndexOptions, PathLike, plain, refuse_unknown, words_of
from ._inputs import Argument
from ._jobs import Shapes
from ._result import Result


def info(
    file: Shapes, *, as_: str | None = None, **options: Unpack[IndexOptions]
) -> dict[str, Any]:
    """What an input holds, as `cgmgeo info --json` says it.

    >>> cgmgeo.info(shapely.box(0, 0, 2, 1))["box"]
    [0.0, 0.0, 2.0, 1.0]
    """
    keywords = {"as_": as_, "json": True, **options}
    arguments = [Argument("file", file, ("json",))]
    call = Call(
        ["info"], arguments, keywords, lambda _: refuse_unknown("info", options, IndexOptions)
    )
    about: dict[str, Any] = call.run().facts["about"]
    return about


def generate(
    kind: str,
    count: float,
    *,
    seed: int = 0,
    order: str | None = None,
    length: float | None = None,
    radius: float | None = None,
    dimension: int | None = None,
    output: PathLike | None = None,
    format: str | None = None,
    ranks: int | None = None,
    comm: Any = None,
) -> Result:
    """A seeded workload of a `kind` in `cgmgeo generate --help`, which any job takes as an input.

    >>> len(cgmgeo.hull(cgmgeo.generate("points-circle", 50)))
    50
    """
    keywords = dict(
        count=count,
        seed=seed,
        order=order,
        length=length,
        radius=radius,
        dimension=dimension,
        output=output,
        format=format,
        ranks=ranks,
        comm=comm,
    )
    return Call(["generate", kind], [], keywords).run()


def verify(job: str, *inputs: Shapes, **options: Any) -> dict[str, Any]:
    """Checks a stored result, whose path follows the job's `inputs`, and says how many rows it has.

    A wrong one raises RuntimeError with a counter-example. The keywords are the flags in
    `cgmgeo verify JOB --help`, and `ranks` and `comm`.

    >>> points = [[0, 0], [4, 0], [1, 1], [0, 4]]
    >>> _ = cgmgeo.delaunay(points, output=folder / "triangles.csv")
    >>> cgmgeo.verify("delaunay", points, folder / "triangles.csv")
    {'rows': 3}
    """

    def check(_: object) -> None:
        if not inputs or not isinstance(inputs[-1], str | os.PathLike):
            raise TypeError("verify() needs the path of the stored result last")

    arguments = [
        Argument(f"input {nth + 1}", one, ("by",), takes_many_paths=nth > 0)
        for nth, one in enumerate(inputs)
    ]
    command = ["verify", "spanning-tree" if job == "spanning_tree" else job]
    return Call(command, arguments, options, check).run().facts


def scale(study: PathLike, *job: PathLike, **options: Any) -> str:
    """Runs a scaling study of the command `job` in processes of its own, and returns its tables.

    The keywords are the flags in `cgmgeo scale --help`.

    >>> tables = cgmgeo.scale(folder / "study", "hull", "{points:1000}", ranks=[1, 2], repeats=1)
    >>> "ranks" in tables.lower()
    True
    """
    words = [
        "scale",
        study,
        *words_of({name: plain(one) for name, one in options.items()}),
        *(["--", *job] if job else []),
    ]
    ran = subprocess.run([sys.executable, "-m", "cgmgeo", *words], capture_output=True, text=True)
    if ran.returncode != 0:
        raise (RuntimeError if ran.returncode == 1 else ValueError)(ran.stderr.strip())
    return ran.stdout
