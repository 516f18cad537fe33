"""The arrangement suite."""

from typing import Any

REPEATS = 5
ROWS: dict[str, Any] = {}
