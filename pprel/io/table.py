"""A table of raw cells that knows where each one came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pprel.core.assumptions import Note
from pprel.errors import InputError

MAX_FILE_MB = 250
MAX_UNPACKED_MB = 1000
MAX_ROWS = 2_000_000
MAX_CELLS = 30_000_000
HEADER_WITHIN_ROWS = 100


@dataclass(frozen=True, eq=False)
class Table:
    """Columns by header. A file's cells are trimmed text or a workbook's values; empty is `""`."""

    source: str
    columns: dict[str, Sequence[Any]]
    lines: Sequence[Any]  # each row's line in the file, or its label in a DataFrame
    unit: str = "row"
    header_line: int = 0
    delimiter: str | None = None
    notes: tuple[Note, ...] = ()

    def place(self, row: int | np.integer) -> str:
        """A row as the user finds it."""
        return f"{self.unit} {self.lines[int(row)]}"

    def error(self, row: int | np.integer, name: str, problem: str) -> InputError:
        """An error about one cell: `problem` continues a sentence that starts with its value."""
        cell = self.columns[name][int(row)]
        value = "the cell" if is_empty(cell) else quote(cell)
        return InputError(
            f"{self.source}, {self.place(row)}, column {quote(name)}: {value} {problem}"
        )


def is_empty(cell: Any) -> bool:
    """Whether a cell holds nothing."""
    return not cell.strip() if isinstance(cell, str) else pd.isna(cell) is True


def quote(cell: Any) -> str:
    """A user's value for a message: short, and on one line."""
    text = str(cell)
    return repr(text if len(text) <= 80 else f"{text[:77]}...")


def fold(text: Any) -> str:
    """Text for comparing, without letter case or stray spaces."""
    return " ".join(str(text).split()).casefold()


def too_large(source: str) -> InputError:
    """The error for a table past the limits."""
    return InputError(f"{source} has over {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Split it.")


def check_unique(source: str, names: Iterable[str]) -> None:
    """Refuse a header that holds a name twice."""
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"{source}: the column {quote(name)} stands twice. Keep one.")
        seen.add(name)
