"""Finds the table in a CSV or xlsx file: its sheet, delimiter, header and rows."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pprel.core.options import spelt
from pprel.errors import InputError
from pprel.io.quick import read_regular
from pprel.io.table import (
    HEADER_WITHIN_ROWS,
    MAX_CELLS,
    MAX_FILE_MB,
    MAX_ROWS,
    Table,
    check_unique,
    fold,
    quote,
    too_large,
)
from pprel.io.text import DELIMITERS, decode, split
from pprel.io.workbook import open_sheets, sheet_rows

Rows = Iterable[tuple[int, list[Any]]]
Known = Callable[[str], bool]
TableSource: TypeAlias = pd.DataFrame | str | os.PathLike[str]
_ZIP = b"PK\x03\x04"


class _Header(NamedTuple):
    matches: int
    width: int
    line: int
    cells: list[str]


class _NoRowsError(InputError):
    """A header has nothing below it."""


def read_table(
    source: TableSource,
    *,
    known: Known,
    expected: str,
    title: str = "The table",
    encoding: str | None = None,
    sheet: str | None = None,
    quick: bool = False,
) -> Table:
    """Read raw cells. A file's content tells its format, whatever its extension.

    The header is the row with the most cells that `known` accepts, given their folded text.
    `expected` describes those names, for the message when there is no such row, and `title`
    names a DataFrame. With `quick`, a large CSV file gives arrays of cells, which the caller
    must trim.
    """
    if not isinstance(source, str | os.PathLike):
        return _from_frame(source, title, known)
    path = os.fspath(source)
    raw = _read_bytes(path)
    if not raw.startswith(_ZIP):
        return _read_text(path, raw, known, expected, encoding, quick=quick)
    with open_sheets(path, raw) as sheets:
        headers = _sheet_headers(path, sheets, known, expected, sheet)
        titles = [name for name, header in headers.items() if header.matches]
        if len(titles) > 1:
            raise InputError(
                f"{path} has tables in the sheets {titles}. Choose one with {spelt('sheet')}."
            )
        return _read_sheet(path, sheets[titles[0]], headers[titles[0]])


def read_sheets(
    source: TableSource,
    *,
    known: Known,
    usable: Callable[[list[str]], bool],
    expected: str,
    title: str,
    encoding: str | None,
    sheet: str | None,
) -> tuple[dict[str, Table], list[str]]:
    """Like `read_table`, but every sheet whose header is `usable`, and the titles of the others.

    A source that is no workbook is one sheet with the title "".
    """
    if not isinstance(source, str | os.PathLike):
        return {"": _from_frame(source, title, known)}, []
    path = os.fspath(source)
    raw = _read_bytes(path)
    if not raw.startswith(_ZIP):
        return {"": _read_text(path, raw, known, expected, encoding, quick=False)}, []
    with open_sheets(path, raw) as sheets:
        headers = _sheet_headers(path, sheets, known, expected, sheet)
        titles = [name for name, header in headers.items() if usable(header.cells)]
        # With no usable sheet, the caller can say best what the nearest one lacks.
        titles = titles or [max(headers, key=lambda name: headers[name].matches)]
        tables = {}
        for name in titles:
            try:
                tables[name] = _read_sheet(path, sheets[name], headers[name])
            except _NoRowsError:
                if name == titles[-1] and not tables:
                    raise
        return tables, [
            name for name, header in headers.items() if header.line and name not in titles
        ]


def _from_frame(frame: object, title: str, known: Known) -> Table:
    """Each column as an array. A named index is a column too, if its name is known."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{title} must be a DataFrame or a path, not {type(frame).__name__}.")
    labels: Any = frame.index.to_flat_index().to_numpy()
    levels = [n for n in frame.index.names if n and n not in frame and known(fold(n))]
    flat = frame.reset_index(levels) if levels else frame
    check_unique(title, map(str, flat.columns))
    columns = {str(name): _array(column) for name, column in flat.items()}
    return Table(title, columns, labels, delimiter=",")  # so that "1.234" is a decimal


def _array(column: pd.Series) -> Any:
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return pd.DatetimeIndex(column)
    return column.to_numpy(dtype=None if isinstance(column.dtype, np.dtype) else object)


def _read_text(
    source: str, raw: bytes, known: Known, expected: str, encoding: str | None, *, quick: bool
) -> Table:
    text, notes = decode(source, raw, encoding)
    head = text[:2_000_000]
    headers = {mark: _find_header(split(source, head, mark), known) for mark in DELIMITERS}
    delimiter = max(headers, key=lambda mark: headers[mark][:2])
    matches, _, line, _ = headers[delimiter]
    if not matches:
        start = head.strip().splitlines()[:1]
        found = f"starts with {quote(start[0])} and has no header" if start else "is empty"
        raise InputError(f"{source} {found}. It needs a row that names {expected}.")
    if max(map(text.count, "\n\r")) > MAX_ROWS + line or text.count(delimiter) > MAX_CELLS:
        raise too_large(source)  # before any of it is parsed
    if quick and (regular := read_regular(source, text, delimiter, line)):
        return replace(regular, delimiter=delimiter, notes=notes)
    cut = not text.endswith(("\n", "\r"))
    table = _collect(source, "line", split(source, text, delimiter), line, may_be_cut=cut)
    return replace(table, delimiter=delimiter, notes=notes)


def _read_bytes(source: str) -> bytes:
    limit = MAX_FILE_MB * 1_000_000
    try:
        path = Path(source).expanduser()
        if path.stat().st_size <= limit:
            with path.open("rb") as file:
                raw = file.read(limit + 1)  # a pipe has no size
            if len(raw) <= limit:
                return raw
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}. Check the path.") from None
    raise InputError(f"{source} is larger than the limit of {MAX_FILE_MB} MB. Split it.")


def _find_header(rows: Rows, known: Known) -> _Header:
    """The row with the most known names, and then the widest."""
    best = _Header(0, 0, 0, [])
    with suppress(InputError):  # a wrong delimiter can leave a quote open
        for line, cells in islice(rows, HEADER_WITHIN_ROWS):
            matches = sum(isinstance(cell, str) and known(fold(cell)) for cell in cells)
            if (matches, len(cells)) > best[:2]:
                best = _Header(matches, len(cells), line, [str(cell) for cell in cells])
            if 1 < matches == len(cells) - cells.count(""):
                break  # a second table further down must not pass this one off as a title
    return best


def _sheet_headers(
    source: str, sheets: dict[str, Any], known: Known, expected: str, sheet: str | None
) -> dict[str, _Header]:
    titles = [title for title in sheets if sheet is None or fold(title) == fold(sheet)]
    if not titles:
        raise InputError(f"{source} has no sheet {sheet!r}. Choose from {list(sheets)}.")
    headers = {title: _find_header(sheet_rows(source, sheets[title]), known) for title in titles}
    if not any(header.matches for header in headers.values()):
        raise InputError(f"{source} has no header. It needs a row that names {expected}.")
    return headers


def _read_sheet(source: str, sheet: Any, header: _Header) -> Table:
    return _collect(
        f"{source}, sheet {sheet.title!r}", "row", sheet_rows(source, sheet), header.line
    )


def _collect(source: str, unit: str, rows: Rows, start: int, *, may_be_cut: bool = False) -> Table:
    filled = (row for row in rows if row[0] >= start and row[1].count("") < len(row[1]))
    header = [str(cell) for cell in next(filled)[1]]
    check_unique(f"{source}, {unit} {start}", filter(None, header))
    lines: list[int] = []
    body: list[list[Any]] = []
    width = len(header)
    widths = (0, width)  # of the last two rows, as they stand in the file
    for line, cells in filled:
        if len(body) >= MAX_ROWS or len(body) * width >= MAX_CELLS:
            raise too_large(source)
        if extra := [cell for cell in cells[width:] if cell != ""]:
            raise _no_header(f"{source}, {unit} {line}", extra[0])
        widths = (widths[1], len(cells))
        lines.append(line)
        body.append(cells[:width] + [""] * (width - len(cells)))
    if not body:
        raise _NoRowsError(
            f"{source} has no rows below its header in {unit} {start}. Add the data."
        )
    if may_be_cut and widths[1] < min(widths[0], width):
        raise InputError(
            f"{source}, line {lines[-1]}: the file ends after {widths[1]} of {width} cells. "
            "It looks cut short: save or copy it again."
        )
    return Table(source, _columns(f"{source}, {unit}", header, body, lines), lines, unit, start)


def _columns(
    place: str, header: list[str], body: list[list[Any]], lines: list[int]
) -> dict[str, Sequence[Any]]:
    columns: dict[str, Sequence[Any]] = {}
    for position, (name, values) in enumerate(zip(header, zip(*body, strict=True), strict=True)):
        row = next((row for row, cell in enumerate(values) if cell != ""), None)
        if row is not None and not name and position > 0:
            raise _no_header(f"{place} {lines[row]}", values[row])
        if name or row is not None:  # pandas saves its index as a first column with no name
            columns[name] = values
    return columns


def _no_header(place: str, cell: Any) -> InputError:
    return InputError(
        f"{place}: {quote(cell)} has no header above it. Name or remove its column; "
        "if it is part of a value, put that value in quotes."
    )
