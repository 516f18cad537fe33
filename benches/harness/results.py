"""Figures with their targets, kept as JSON and shown as Markdown tables."""

import json
import os
import platform
import re
import subprocess
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Any

from .processes import ROOT, Failure


@dataclass(frozen=True)
class Figure:
    value: float
    pattern: str
    at_least: float | None = None
    at_most: float | None = None

    def met(self) -> bool | None:
        if self.at_least is not None:
            return self.value >= self.at_least
        return None if self.at_most is None else self.value <= self.at_most

    def __str__(self) -> str:
        return self.pattern.format(self.value)

    def with_target(self) -> str:
        if self.met() is None:
            return str(self)
        goal = f"≤ {self.at_most:g}" if self.at_least is None else f"≥ {self.at_least:g}"
        return f"{self} ({goal}: {'met' if self.met() else '**missed**'})"


def seconds(value: float) -> Figure:
    return Figure(value, "{:.3f} s" if value < 1 else "{:.2f} s")


def megabytes(count: float) -> Figure:
    return Figure(count / 1e6, "{:,.0f} MB")


def ratio(value: float, at_least: float | None = None, at_most: float | None = None) -> Figure:
    return Figure(value, "{:.2f}×", at_least, at_most)


def number(value: float, at_most: float | None = None) -> Figure:
    return Figure(value, "{:,.0f}", at_most=at_most)


# A table's name, and one row of it by column.
Line = tuple[str, dict[str, str | Figure]]


def machine() -> str:
    info = Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", info)
    return f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores"


def commit() -> str:
    git = ["git", "-C", str(ROOT), "describe", "--always", "--dirty"]
    return subprocess.run(git, capture_output=True, text=True, check=False).stdout.strip()


class Results:
    """The latest measurement of each of the benchmark's rows, saved as soon as it is made."""

    VERSION = 1

    def __init__(self, path: Path) -> None:
        self.path = path
        stored = json.loads(path.read_text()) if path.exists() else {}
        self._rows: dict[str, Any] = stored["rows"] if stored.get("version") == self.VERSION else {}

    def store(self, name: str, repeats: int, lines: Iterable[Line]) -> None:
        self._rows[name] = {
            "lines": json.loads(json.dumps(list(lines), default=asdict)),
            "machine": machine(),
            "repeats": repeats,
            "date": date.today().isoformat(),
            "commit": commit(),
        }
        self._save()

    def forget(self, name: str) -> None:
        self._rows.pop(name, None)
        self._save()

    def _save(self) -> None:
        draft = self.path.with_suffix(".draft")
        draft.write_text(json.dumps({"version": self.VERSION, "rows": self._rows}, indent=1))
        draft.replace(self.path)

    def lines(self, name: str) -> list[Line]:
        return [
            (table, {k: Figure(**v) if isinstance(v, dict) else v for k, v in cells.items()})
            for table, cells in self._rows.get(name, {}).get("lines", [])
        ]

    def _tables(self, names: list[str], *, targets: bool) -> dict[str, str]:
        rows: dict[str, list[dict[str, str]]] = {}
        notes: dict[str, dict[str, set[str]]] = {}
        for name in names:
            for table, cells in self.lines(name):
                texts = {
                    column: cell.with_target()
                    if targets and isinstance(cell, Figure)
                    else str(cell)
                    for column, cell in cells.items()
                }
                rows.setdefault(table, []).append(texts)
                stored = self._rows[name]
                runs = f"best of {stored['repeats']}" if stored["repeats"] > 1 else "one run"
                notes.setdefault(table, {}).setdefault(stored["machine"], set()).add(runs)

        def note(table: str) -> str:
            machines = sorted(notes[table].items())
            return " ".join(f"{name}; {', or '.join(sorted(runs))}." for name, runs in machines)

        return {table: f"{markdown_table(rows[table])}\n{note(table)}\n" for table in rows}

    def markdown(self, names: list[str]) -> str:
        cells = [cell for name in names for _, row in self.lines(name) for cell in row.values()]
        verdicts = [cell.met() for cell in cells if isinstance(cell, Figure)]
        texts = self._tables(names, targets=True)
        tables = [f"## {table}\n\n{text}" for table, text in texts.items()]
        tally = f"Targets: {verdicts.count(True)} met, {verdicts.count(False)} missed."
        return "\n".join([*tables, tally] if set(verdicts) - {None} else tables)

    def write_into(self, pages: list[Path], names: list[str]) -> None:
        """Replaces what stands between `<!-- table NAME -->` and `<!-- end -->`. The pages are
        for users, so they get the figures without their targets."""
        texts = {page: page.read_text() for page in pages}
        for table, content in self._tables(names, targets=False).items():
            mark = f"<!-- table {table} -->\n"
            page = next((page for page in pages if mark in texts[page]), pages[0])
            before, _, rest = texts[page].partition(mark)
            _, end, after = rest.partition("<!-- end -->")
            if not end:
                raise Failure(f"{page} has no block for the table `{table}`")
            texts[page] = before + mark + content + end + after
        for page, text in texts.items():
            page.write_text(text)


def markdown_table(rows: list[dict[str, str]]) -> str:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, ["---"] * len(columns)]
    lines += [[row.get(column, "") for column in columns] for row in rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)
