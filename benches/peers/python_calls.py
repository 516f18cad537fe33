"""Times one call from Python. usage: python_calls.py CASE INPUT... REPORT

The inputs are in memory before the clock starts. The report has the seconds, the rows of the
answer, and the memory beyond what was held before the call: at its peak, and at its end. For arrays
it also has the seconds that it then takes to put all columns into a table of pyarrow.
"""

import json
import re
import sys
import time
import timeit
import warnings
from collections.abc import Callable, Sized
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np


def memory(name: str) -> int:
    return 1024 * int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def loaded(path: str) -> Any:  # noqa: ANN401
    if path.endswith(".npy"):
        return np.load(path)
    return import_module("geopandas").read_parquet(path) if path.endswith(".parquet") else path


def prepared(case: str, inputs: list[Any]) -> Callable[[], Sized]:
    cgmgeo, (way, job) = import_module("cgmgeo"), case.split(":")
    ours = getattr(cgmgeo, job)
    if way == "arrays":
        return lambda: ours(*inputs, ranks=1)
    if way == "frames":
        return lambda: ours(*inputs, keep_all=True, id_all=True, ranks=1).to_geopandas()
    a, b = inputs
    return lambda: b.sjoin(a) if job == "locate" else a.overlay(b, keep_geom_type=True)


def main() -> None:
    case, *paths, report = sys.argv[1:]
    warnings.simplefilter("ignore")
    if case.startswith("mpi:"):
        comm = import_module("mpi4py.MPI").COMM_WORLD
        own = [np.array_split(np.load(path), comm.size)[comm.rank] for path in paths]
        job = getattr(import_module("cgmgeo"), case[4:])
        comm.barrier()
        began = time.perf_counter()
        rows = comm.allreduce(len(job(*own, comm=comm)))
        if comm.rank == 0:
            Path(report).write_text(
                json.dumps({"seconds": time.perf_counter() - began, "rows": rows})
            )
        return
    call = prepared(case, [loaded(path) for path in paths])
    Path("/proc/self/clear_refs").write_text("5")
    before, began = memory("VmRSS"), time.perf_counter()
    answer: Any = call()
    seconds = time.perf_counter() - began
    about: dict[str, float] = {"rows": len(answer)}
    about |= {"peak": memory("VmHWM") - before, "result": memory("VmRSS") - before}
    if case.startswith("arrays:"):
        table = import_module("pyarrow").table
        # Its first call imports pandas.
        table(import_module("cgmgeo").hull([[0, 0]]))
        about["to table"] = timeit.timeit(lambda: table(answer), number=1)
    elif case.endswith("locate"):
        about["rows"] = int(answer["code"].notna().sum())
    if seconds < 0.05:
        seconds = min(timeit.repeat(call, number=100, repeat=5)) / 100
    Path(report).write_text(json.dumps({"seconds": seconds, **about}))


main()
