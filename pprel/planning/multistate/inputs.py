"""A small table from a DataFrame or a file, with its columns under fixed names."""

import os
import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TypeAlias, TypedDict

import numpy as np
import pandas as pd

from pprel.data.files.numbers import find_decimal, read_numbers
from pprel.data.files.reader import read_table
from pprel.data.files.table import Table, check_unique, fold, is_empty, quote
from pprel.data.notes import Note, name_rows
from pprel.errors import InputError

TableSource: TypeAlias = pd.DataFrame | str | os.PathLike[str]


class Reading(TypedDict, total=False):
    """What a file may leave open."""

    decimal: str | None
    encoding: str | None
    sheet: str | None


@dataclass(frozen=True, eq=False)
class Fields:
    """A table, and the header under which each field stands in it."""

    table: Table
    headers: dict[str, str]
    decimal: str

    def positive(
        self, field: str, *, most: float = np.inf, zero: bool = False, empty: bool = False
    ) -> np.ndarray:
        """Numbers above 0; a share, whose `most` is 1, may be written in per cent."""
        header = self.headers[field]
        values = read_numbers(self.table, header, self.decimal, percent=most == 1)
        good = np.isfinite(values) & (values >= 0 if zero else values > 0) & (values <= most)
        for row in np.flatnonzero(~(good | (empty & np.isnan(values)))):
            span = "of at least 0" if zero else "above 0"
            span += f" and at most {most:g}" if np.isfinite(most) else ""
            raise self.error(row, field, f"must be a number {span}.")
        return values

    def texts(self, field: str) -> list[str]:
        """Labels, none of them empty."""
        texts = []
        for row, cell in enumerate(self.table.columns[self.headers[field]]):
            if is_empty(cell):
                raise self.error(row, field, "is empty. Fill it on every row.")
            whole = isinstance(cell, float) and cell.is_integer()
            text = unicodedata.normalize("NFC", str(int(cell) if whole else cell))
            texts.append(" ".join(text.split()))
        return texts

    def error(self, row: int | np.integer, field: str, problem: str) -> InputError:
        """An error about one cell."""
        return self.table.error(row, self.headers[field], problem)

    def notes(self) -> list[Note]:
        """What reading relied on, and the columns that it left aside."""
        unused = [quote(name) for name in self.table.columns if name not in self.headers.values()]
        text = f"{self.table.source}: these columns are not used: {name_rows(unused)}."
        return [*self.table.notes, *([Note("excluded", "", text)] if unused else [])]


def read_fields(
    source: TableSource,
    title: str,
    patterns: Mapping[str, str],
    *,
    required: Collection[str],
    text: Collection[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Fields:
    """Find each field by its pattern, in headers written as `lower_case_words`."""

    def field_of(header: str) -> str | None:
        words = "_".join(re.findall(r"[^\W_]+", fold(header)))
        return next((name for name, form in patterns.items() if re.fullmatch(form, words)), None)

    expected = ", ".join(required)
    if isinstance(source, pd.DataFrame):
        table = _from_frame(source, title)
    elif isinstance(source, str | os.PathLike):
        table = read_table(
            source,
            known=lambda name: bool(field_of(name)),
            expected=expected,
            encoding=encoding,
            sheet=sheet,
        )
    else:
        raise InputError(f"{title} is a DataFrame or a file's path, not {type(source).__name__}.")
    headers: dict[str, str] = {}
    for header in table.columns:
        if (field := field_of(header)) and headers.setdefault(field, header) != header:
            both = f"{quote(headers[field])} and {quote(header)}"
            raise InputError(f"{table.source}: {both} both give {field}. Rename or remove one.")
    if missing := [field for field in required if field not in headers]:
        found = name_rows(map(quote, table.columns))
        raise InputError(f"{table.source} has no column {missing[0]}, only {found}. Add it.")
    numeric = [header for field, header in headers.items() if field not in text]
    return Fields(table, headers, find_decimal(table, numeric, decimal))


def _from_frame(frame: pd.DataFrame, title: str) -> Table:
    if frame.empty:
        raise InputError(f"{title} is empty. Add its rows.")
    labels = list(frame.index)
    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    check_unique(title, map(str, frame.columns))
    return Table(title, {str(name): column.tolist() for name, column in frame.items()}, labels)
