"""Starting programs and timing them."""

import os
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
LONGEST_SECONDS = 1200

Command = Sequence[str | int | Path]


class Failure(Exception):
    """A program failed, or its answer is wrong."""


def progress(message: str) -> None:
    print(f"== {message}", file=sys.stderr, flush=True)


def execute(command: Command, environment: Mapping[str, str] | None = None) -> float:
    """Runs a command to its end, and returns the seconds that it took."""
    words = [str(word) for word in command]
    variables = {**os.environ, **environment} if environment else None
    began = time.perf_counter()
    with subprocess.Popen(
        words,
        env=variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
    ) as process:
        # A timeout given to `communicate` would poll for the exit, and blur the time.
        signal.signal(signal.SIGALRM, lambda *_: os.killpg(process.pid, signal.SIGTERM))
        signal.alarm(LONGEST_SECONDS)
        try:
            output, _ = process.communicate()
        except KeyboardInterrupt:
            os.killpg(process.pid, signal.SIGTERM)
            raise
        finally:
            signal.alarm(0)
    seconds = time.perf_counter() - began
    if process.returncode:
        raise Failure(
            f"exit status {process.returncode} after {seconds:.1f} s from {shlex.join(words)}\n"
            + output.decode(errors="replace")[-3000:]
        )
    return seconds
