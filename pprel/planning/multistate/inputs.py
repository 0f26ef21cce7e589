"""A small table from a DataFrame or a file, with its columns under fixed names."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from pprel.core.assumptions import Note, name_rows
from pprel.errors import InputError
from pprel.io.names import label, words
from pprel.io.numbers import find_decimal, read_numbers
from pprel.io.reader import TableSource, read_table
from pprel.io.table import Table, is_empty, quote


class FileOptions(TypedDict, total=False):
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
            texts.append(" ".join(label(cell).split()))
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
        key = "_".join(words(header))
        return next((name for name, form in patterns.items() if re.fullmatch(form, key)), None)

    table = read_table(
        source,
        known=lambda name: bool(field_of(name)),
        expected=", ".join(required),
        title=title,
        encoding=encoding,
        sheet=sheet,
    )
    if not len(table.lines):
        raise InputError(f"{title} is empty. Add its rows.")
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
