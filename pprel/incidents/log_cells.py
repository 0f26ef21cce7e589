"""A log's cells as numbers and labels. A bad cell is recorded, so that all are reported at once."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pprel.core.assumptions import Kind, Note, name_rows
from pprel.core.options import spelt
from pprel.errors import InputError
from pprel.io.dates import read_clock
from pprel.io.names import label
from pprel.io.numbers import cell_flag, cell_number, find_decimal
from pprel.io.table import Table, fold, is_empty, quote


@dataclass
class LogCells:
    """A table, each field's header in it, and what has been found wrong or guessed so far."""

    table: Table
    headers: dict[str, str]
    notes: list[Note] = field(default_factory=list)
    problems: list[tuple[int, str, str]] = field(default_factory=list)  # row, header, text
    _seen: set[tuple[int, str]] = field(default_factory=set)

    def raw(self, name: str) -> Any:
        """A field's cells as an array."""
        return self.table.columns[self.headers[name]]

    def refuse(self, rows: np.ndarray, name: str, problem: str) -> None:
        """Record the first problem of each masked cell. `problem` follows the cell's value."""
        for row in np.flatnonzero(rows).tolist():
            if (row, name) not in self._seen:
                self._seen.add((row, name))
                cell = self.raw(name)[row]
                value = "the cell" if is_empty(cell) else quote(cell)
                self.problems.append((row, self.headers[name], f"{value} {problem}"))

    def note(self, kind: Kind, text: str, rows: np.ndarray | None = None) -> None:
        """Add a note. One about masked rows names them, and is left out if there are none."""
        if rows is None:
            self.notes.append(Note(kind, "log", f"{text}."))
        elif rows.any():
            places = name_rows(np.asarray(self.table.lines)[rows])
            self.notes.append(Note(kind, "log", f"{text} ({self.table.unit} {places})."))

    def convert(self, name: str, parse: Callable[[Any], float | None], problem: str) -> np.ndarray:
        """Parse each distinct cell once. Empty is NaN; `parse` gives None for a bad cell."""
        codes, cells = pd.factorize(self.raw(name))
        values = [np.nan if _is_missing(cell) else parse(cell) for cell in cells] + [np.nan]
        self.refuse(np.array([value is None for value in values])[codes], name, problem)
        return np.array(values, dtype=float)[codes]

    def decimal(self, names: list[str], given: str | None) -> str:
        """The decimal mark of these fields."""
        headers = [self.headers[name] for name in names]
        try:
            distinct: dict[str, Any] = {h: pd.unique(self.table.columns[h]) for h in headers}
            return find_decimal(replace(self.table, columns=distinct), headers, given)
        except InputError:
            return find_decimal(self.table, headers, given)  # again, to name the right line

    def numbers(self, name: str, decimal: str, *, whole: bool = False) -> np.ndarray:
        """A field of amounts, which cannot be negative."""
        if self.raw(name).dtype.kind in "iuf":
            values = self.raw(name).astype(float)
        else:
            problem = f"is not a number with the decimal mark '{decimal}'."
            values = self.convert(name, lambda cell: cell_number(cell, decimal), problem)
        self.refuse((values < 0) | np.isinf(values), name, "is negative or infinite.")
        if whole:
            self.refuse(np.abs(values - values.round()) > 1e-6, name, "is not a whole number.")
        return values

    def durations_h(self, decimal: str, unit_h: float | None) -> np.ndarray:
        """The duration field: numbers in a unit, or spans such as 1:30."""
        if self.raw("duration").dtype.kind == "m":
            values_h = self.raw("duration") / np.timedelta64(1, "h")
        else:
            values_h = self.convert(
                "duration", lambda cell: _duration_h(cell, decimal, unit_h), "is not a duration."
            )
        self.refuse((values_h < 0) | np.isinf(values_h), "duration", "is negative or infinite.")
        return values_h

    def flags(self, name: str) -> np.ndarray:
        """A yes-or-no field."""
        values = self.convert(name, cell_flag, "is neither yes nor no.")
        if name == "sustained":
            self.refuse(np.isnan(values), name, "is empty. Write yes or no.")
        return values == 1

    def labels(self, name: str) -> np.ndarray:
        """A field of names, None where empty."""
        codes, cells = pd.factorize(self.raw(name))
        labels = list(map(_label, cells.tolist()))
        if name != "incident" and len(set(map(fold, labels))) < len(set(map(str, labels))):
            self.note(
                "warning", f"Some {name} names differ only in case or spaces, and count apart"
            )
        return np.array([*labels, None], dtype=object)[codes]


class NoUnitError(InputError):
    """The durations are plain numbers, and nothing tells their unit."""


def _is_missing(cell: Any) -> bool:
    return is_empty(cell) or fold(cell) in ("na", "n/a", "#n/a", "nan", "null")


def _duration_h(cell: Any, decimal: str, unit_h: float | None) -> float | None:
    if (number := cell_number(cell, decimal)) is not None:
        if unit_h is None:
            raise NoUnitError(
                f"the durations have no unit. Pass {spelt('duration_unit')} s, min, h or d."
            )
        return number * unit_h
    parts = str(cell).strip().split(":")
    if len(parts) == 2 and unit_h is not None and unit_h < 1:
        return None  # under a header in minutes, 1:30 may be 90 s or 90 min
    if len(parts) in (2, 3) and all(part.isdecimal() for part in parts):
        valid = all(int(part) < 60 for part in parts[1:])
        return sum(int(part) / 60**place for place, part in enumerate(parts)) if valid else None
    span = read_clock(cell)
    return None if span is None else span.total_seconds() / 3600


def _label(cell: Any) -> Any:
    if isinstance(cell, str):
        return label(cell) or None
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell
