"""The verify suite."""

from typing import Any

REPEATS = 5
ROWS: dict[str, Any] = {}
