"""Tables as CSV or xlsx bytes, in which users' text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from pprel.core.description import plain_columns
from pprel.errors import InputError

SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384  # Excel's own limits
_CELL_CHARACTERS, _TITLE_CHARACTERS = 32_767, 31
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[-+=@])")
_SIGNED_NUMBER = re.compile(r"[-+][0-9]+(?:\.[0-9]+)?")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8 with the mark that Excel needs. Text like a formula gains a leading apostrophe.

    The index is written unless it is an unnamed 0, 1, 2, ... An empty value is an empty cell.
    """
    stream = io.StringIO()
    rows = ([_guard(cell) for cell in row] for row in _rows(plain_columns(frame)))
    csv.writer(stream).writerows(rows)
    return stream.getvalue().encode("utf-8-sig")


def xlsx_bytes(
    sheets: Mapping[str, pd.DataFrame], *, hints: Mapping[str, Mapping[str, str]] | None = None
) -> bytes:
    """A workbook with a frozen header on each sheet. The index is treated as in `csv_bytes`.

    Titles are fitted to Excel's rules, and a table too long for a sheet goes on in the next.
    Infinities and times with a zone, which Excel lacks, are text. `hints`, by sheet and
    column, show when the pointer is on a header.
    """
    import openpyxl  # slow to import, and few runs need it

    tables = {title: plain_columns(frame) for title, frame in sheets.items()} or {
        "empty": pd.DataFrame()
    }
    for title, frame in tables.items():
        if frame.shape[1] > SHEET_COLUMNS:
            raise InputError(f"{title!r} has over {SHEET_COLUMNS:,} columns. Write it as CSV.")
    book = openpyxl.Workbook(write_only=True)
    for title, frame in tables.items():
        for start in range(0, max(len(frame), 1), SHEET_ROWS - 1):
            sheet = book.create_sheet(_free_title(title, book.sheetnames))
            _fill(sheet, frame.iloc[start : start + SHEET_ROWS - 1], (hints or {}).get(title, {}))
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def unguard(text: str) -> str:
    """Text without the apostrophe that `csv_bytes` puts before a formula."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def legal_text(text: str) -> str:
    """Text as it is written: a space stands for each character that a workbook cannot hold."""
    return _NOT_XML.sub(" ", text)


def _guard(cell: Any) -> Any:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def _rows(frame: pd.DataFrame) -> Iterator[list[Any]]:
    yield [legal_text(name) for name in frame.columns]
    for row in frame.itertuples(index=False, name=None):
        yield [_plain(cell) for cell in row]


def _plain(cell: Any) -> Any:
    """A value of a kind that both formats hold, or None."""
    if isinstance(cell, str):
        return legal_text(cell)
    if cell is None or pd.isna(cell) is True:
        return None
    if isinstance(cell, np.number | np.bool_):
        cell = cell.item()
    if isinstance(cell, datetime | time) and cell.tzinfo is not None:
        return cell.isoformat()
    held = isinstance(cell, int | float | date | time | timedelta)
    return cell if held else legal_text(str(cell))


def _free_title(title: str, taken: Iterable[str]) -> str:
    stem = re.sub(r"[\[\]:*?/\\\s]+", " ", legal_text(str(title)))
    stem = stem[:_TITLE_CHARACTERS].strip("' ") or "sheet"
    used = {name.casefold() for name in taken} | {"history"}  # Excel keeps that one for itself
    free, count = stem, 1
    while free.casefold() in used:
        count += 1
        free = f"{stem[: _TITLE_CHARACTERS - len(str(count)) - 3]} ({count})"
    return free


def _fill(sheet: Any, frame: pd.DataFrame, hints: Mapping[str, str]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.comments import Comment
    from openpyxl.styles import Font, PatternFill
    from openpyxl.utils import get_column_letter

    def as_text(value: Any) -> Any:
        cell = WriteOnlyCell(sheet, str(value)[:_CELL_CHARACTERS])
        cell.data_type = "s"  # openpyxl takes =A1 for a formula, and #N/A for an error
        if _FORMULA.match(str(value)):
            cell.quotePrefix = True  # and Excel would, once the cell is edited
        return cell

    def is_text(value: Any) -> bool:
        return isinstance(value, str) or (isinstance(value, float) and math.isinf(value))

    for number, column in enumerate(zip(*_rows(frame.head(200)), strict=True), start=1):
        width = max(10 if isinstance(cell, float) else len(str(cell or "")) for cell in column)
        sheet.column_dimensions[get_column_letter(number)].width = min(width + 3, 70)
    sheet.freeze_panes = "A2"
    rows = _rows(frame)
    header = [as_text(name) for name in next(rows)]
    for cell in header:
        cell.font, cell.fill = Font(bold=True), PatternFill("solid", fgColor="E8EEF4")
        if cell.value in hints:
            cell.comment = Comment(legal_text(hints[cell.value]), "pprel", height=140, width=340)
    sheet.append(header)
    for row in rows:
        sheet.append([as_text(value) if is_text(value) else value for value in row])
