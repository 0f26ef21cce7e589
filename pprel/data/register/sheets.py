"""From a file to the checked values of each of its sheets."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pprel.core.assumptions import name_rows
from pprel.core.options import spelt_header
from pprel.data import columns, guesses, schema
from pprel.data.register import headers
from pprel.data.register.headers import Given
from pprel.data.validation import problems
from pprel.errors import InputError
from pprel.io.names import given_header, label, loose, words
from pprel.io.numbers import find_decimal, read_flags, read_numbers
from pprel.io.reader import TableSource, read_sheets
from pprel.io.table import Table, is_empty, quote
from pprel.io.writer import unguard

_EXPECTED = "the elements (name or index) and their data, such as repair_h"
_UNNAMED = ("", "Unnamed: 0")  # how pandas saves an index with no name, and reads it back


@dataclass(frozen=True, eq=False)
class Sheet:
    """One table of a register. `title` is "" outside a workbook."""

    title: str
    cells: Table
    keys: dict[str, str]  # the header of each of table, index, name and element that it has
    fields: dict[str, str]  # the header of each `rel_*` column that it has

    def key(self, name: str, row: int) -> str:
        """What a row holds under a key, or ""."""
        return label(self.cells.columns[self.keys[name]][row]) if name in self.keys else ""

    def filled(self, row: int) -> list[str]:
        """The `rel_*` columns for which a row gives a value."""
        cells = self.cells.columns
        return [
            name
            for name, header in self.fields.items()
            if name != guesses.RECORD and not is_empty(cells[header][row])
        ]

    def others(self) -> list[str]:
        """The headers that are neither keys nor data."""
        used = {*self.keys.values(), *self.fields.values(), *_UNNAMED}
        return [header for header in self.cells.columns if header not in used]


def open_register(
    source: TableSource, given: Given, encoding: str | None, sheet: str | None
) -> tuple[list[Sheet], list[str]]:
    """The sheets that hold data, and the titles of the others."""
    named = {loose(header): field for field, header in given.items() if header is not None}

    def field_of(header: str) -> str | None:
        return named.get(loose(header)) or headers.field_of(header)

    def usable(row: list[str]) -> bool:
        fields = set(map(field_of, row))
        keyed = bool(fields & set(headers.KEYS)) or row[:1] == [""]
        return keyed and bool(fields & set(schema.COLUMNS))

    if isinstance(source, pd.DataFrame):
        if not len(source):
            raise InputError("The register has no rows. Give one for each element.")
        source = source.astype(object)  # so that True does not pass for a number
    tables, skipped = read_sheets(
        source,
        known=lambda header: field_of(header) is not None,
        usable=usable,
        expected=_EXPECTED,
        title="The register",
        encoding=encoding,
        sheet=sheet,
    )
    everywhere = dict.fromkeys(header for table in tables.values() for header in table.columns)
    for header in filter(None, given.values()):
        given_header(next(iter(tables.values())).source, header, everywhere)
    if isinstance(source, pd.DataFrame):
        labels: Any = {"": tables[""].lines}
        tables[""] = replace(tables[""], columns=labels | tables[""].columns)
    sheets = [_sheet(title, table, given) for title, table in tables.items()]
    return sheets, [title for title in skipped if title != headers.GUIDE]


def _sheet(title: str, cells: Table, given: Given) -> Sheet:
    found = headers.match_headers(cells.source, cells.columns, given)
    keys = {field: found.pop(field) for field in headers.KEYS if field in found}
    sheet = Sheet(title, cells, keys, found)
    listed = name_rows(map(quote, filter(None, cells.columns))) or "none"
    if not found:
        hint = next(filter(None, map(headers.suggest_field, sheet.others())), "")
        raise InputError(
            f"{cells.source} has no reliability data among its columns: {listed}.{hint} "
            f"Rename them, or map them as in {spelt_header('repair_h')}."
        )
    if not set(keys) - {"table"}:
        # Row labels are trusted only where no other column could be what names the elements.
        unnamed = [header for header in _UNNAMED if header in cells.columns]
        if not unnamed or not all(map(headers.describes, sheet.others())):
            raise InputError(
                f"{cells.source} has neither name nor index among its columns: {listed}. "
                f"Add one, or map it as in {spelt_header('name')}."
            )
        numbered = isinstance(cells.columns[unnamed[-1]][0], int | np.integer)
        keys["index" if numbered else "element"] = unnamed[-1]
    return sheet


def read_values(sheet: Sheet, decimal: str | None) -> dict[str, columns.Cells]:
    """Each `rel_*` column's values, once the schema has accepted them all."""
    numeric = [h for name, h in sheet.fields.items() if schema.COLUMNS[name].type == "number"]
    mark = find_decimal(sheet.cells, numeric, decimal)
    values = {}
    for name, header in sheet.fields.items():
        column = schema.COLUMNS[name]
        frame = pd.DataFrame({name: _parsed(sheet.cells, header, column, mark)})
        for found in problems.bad_cells(frame, "", column):
            more = name_rows(sheet.cells.lines[row] for row in found.rows[1:])
            also = f" (see also {sheet.cells.unit} {more})" if more else ""
            verb = "is an" if column.type == "choice" else "is"
            text = f"{verb} {found.problem}{also}. {found.remedy}."
            raise sheet.cells.error(found.rows[0], header, text)
        values[name] = columns.read(frame, column)
    return values


def _parsed(cells: Table, header: str, column: schema.Column, decimal: str) -> Any:
    if column.type == "number":
        share = column.maximum == 1 or column.name == "rel_forecast_sigma"
        return read_numbers(cells, header, decimal, percent=share)
    if column.type == "boolean":
        return read_flags(cells, header)
    texts = [unguard(label(cell)) for cell in cells.columns[header]]
    if column.type == "choice":
        return ["_".join(words(text)) or text for text in texts]
    return texts
