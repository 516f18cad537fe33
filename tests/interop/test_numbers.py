"""Parquet's plain columns, as pyarrow writes them: their types, and the limits on their claims."""

import os
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

Program = Callable[[str], bytes]


def refusal(words: str) -> str:
    """The message of a job that has five seconds and little memory."""
    command = ["sh", "-c", f'ulimit -t 5; ulimit -v 600000; exec "$0" {words} --ranks 2']
    done = subprocess.run([*command, os.environ["CGMGEO"]], capture_output=True, check=False)
    assert done.returncode == 3, done.stderr.decode()
    return done.stderr.decode()


@pytest.mark.parametrize("kind", ["float16", "float32", "int16", "float64"])
def test_hyperplanes_equal_those_of_an_array(cgmgeo: Program, kind: str) -> None:
    rows = np.array([[1, 2, 3], [-2, 0.1, 1], [3, 1, 6e-8], [2, 2, 2], [0, 1, 1000]]).astype(kind)
    np.save("h.npy", rows.astype(float))
    pq.write_table(pa.table({"c": rows[:, 2], "a": rows[:, 0], "b": rows[:, 1]}), "h.parquet")
    assert cgmgeo("arrange h.parquet --format wkt --ranks 3") == cgmgeo(
        "arrange h.npy --format wkt"
    )


def test_bytes_are_no_coordinates(cgmgeo: Program) -> None:
    pq.write_table(pa.table({"x": [b"\x12"], "y": [1.0]}), "p.parquet")
    assert "`x` is not a finite number" in refusal("info p.parquet --as points")


def test_a_summary_of_other_files_is_refused(cgmgeo: Program) -> None:
    table = pa.table({"x": [1.0], "y": [2.0]})
    pq.write_table(table, "part.parquet")
    about = pq.read_metadata("part.parquet")
    about.set_file_path("part.parquet")
    pq.write_metadata(table.schema, "summary.parquet", metadata_collector=[about])
    assert "it sums up other files" in refusal("info summary.parquet")


def test_limits(cgmgeo: Program) -> None:
    pq.write_table(pa.table({f"c{n}": pa.nulls(0, "int8") for n in range(33_000)}), "wide.parquet")
    assert "over 32768 columns" in refusal("info wide.parquet")

    nothing = pa.table({"x": pa.nulls(40_000_000, "int8")})
    sizes = {"row_group_size": len(nothing), "max_rows_per_page": len(nothing)}
    pq.write_table(nothing, "long.parquet", **sizes)
    assert Path("long.parquet").stat().st_size < 4000
    assert "4096 values for each byte" in refusal("info long.parquet")
