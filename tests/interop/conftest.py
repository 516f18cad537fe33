"""Real peers read what cgmgeo writes, and cgmgeo reads what they write. `launch/test --interop`
runs these, with the program in the variable CGMGEO."""

import os
import subprocess
from collections.abc import Callable
from pathlib import Path

import pytest


@pytest.fixture
def cgmgeo(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Callable[[str], bytes]:
    """Runs the program's words in a scratch folder, which the test is in too, for their output."""
    program = Path(os.environ["CGMGEO"]).resolve()
    monkeypatch.chdir(tmp_path)

    def run(words: str) -> bytes:
        done = subprocess.run([program, *words.split()], capture_output=True, check=False)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    return run
