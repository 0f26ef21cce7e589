"""Numbers and yes-or-no cells, however they are spelt."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from pprel.core.options import spelt
from pprel.errors import InputError
from pprel.io.table import Table, fold, is_empty

_FLAGS = dict.fromkeys(
    ("1", "true", "yes", "y", "on", "oui", "vrai", "ja", "wahr", "si", "sí"), 1.0
) | dict.fromkeys(("0", "false", "no", "n", "off", "non", "faux", "nein", "falsch"), 0.0)
_SIGNS = str.maketrans("\u00a0\u202f\u2009\u2019'\u2212\u2013", "     --")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}([ {group}])\d{{3}}(?:\1\d{{3}})*|\d+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_NOT_PLAIN = {mark: re.compile(rf"[^-+0-9eE{mark}]") for mark in ".,"}


def parse_number(text: str, decimal: str) -> float | None:
    """The number that text spells under a decimal mark, if any."""
    text = text.translate(_SIGNS).strip()
    match = _NUMBER[decimal].fullmatch(text)
    if not match:
        return None
    return float(text.replace(match[1] or " ", "").replace(decimal, "."))


def find_decimal(table: Table, names: Iterable[str], decimal: str | None) -> str:
    """The decimal mark: as given, or as the first number that can be read only one way shows."""
    if decimal is not None:
        if decimal not in (".", ","):
            raise InputError(f"decimal={decimal!r} is unknown. Use '.' or ','.")
        return decimal
    doubt = None
    for name in names:
        cells = table.columns[name]
        for row, cell in enumerate(() if _is_numeric(cells) else cells):
            if not isinstance(cell, str) or ("." not in cell and "," not in cell):
                continue
            point, comma = (parse_number(cell.rstrip("% "), mark) for mark in ".,")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
            # Between commas, 1.234 is what every program writes for a decimal.
            if point != comma and not (table.delimiter == "," and "." in cell):
                marks = " or ".join(spelt("decimal", mark) for mark in ".,")
                problem = f"may be {point:g} or {comma:g}. Pass {marks}."
                doubt = doubt or table.error(row, name, problem)
    if doubt:
        raise doubt
    return "."


def _is_numeric(cells: Any) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf"


def read_numbers(table: Table, name: str, decimal: str, *, percent: bool = False) -> np.ndarray:
    """A column as floats, NaN where empty. With `percent`, 85 % is 0.85."""
    cells = table.columns[name]
    if _is_numeric(cells):
        return np.array(cells, dtype=float)
    with suppress(TypeError, ValueError):  # most columns are plain text, and quick to convert
        if not _NOT_PLAIN[decimal].search("".join(cells)):
            return np.array([float(cell.replace(",", ".")) for cell in cells])
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        value = cell_number(cell, decimal, percent=percent)
        if value is None:
            other = "," if decimal == "." else "."
            if cell_number(cell, other, percent=percent) is None:
                raise table.error(row, name, "is not a number. Write a plain number, with no unit.")
            problem = f"does not fit the decimal mark '{decimal}'. Use one mark throughout"
            raise table.error(row, name, f"{problem}, or pass {spelt('decimal', other)}.")
        values[row] = value
    return values


def cell_number(cell: Any, decimal: str, *, percent: bool = False) -> float | None:
    """One cell's number: NaN if it is empty, None if it holds something else."""
    if is_empty(cell):
        return np.nan
    if not isinstance(cell, str):
        is_number = isinstance(cell, Real | Decimal) and not isinstance(cell, bool | np.timedelta64)
        return float(cell) if is_number else None
    if percent and cell.endswith("%"):
        value = parse_number(cell[:-1], decimal)
        return None if value is None else value / 100
    return parse_number(cell, decimal)


def read_flags(table: Table, name: str) -> np.ndarray:
    """A yes-or-no column as 1 and 0, NaN where empty."""
    values = np.full(len(table.lines), np.nan)
    for row, cell in enumerate(table.columns[name]):
        if not is_empty(cell):
            if (flag := cell_flag(cell)) is None:
                raise table.error(row, name, "is neither yes nor no. Write 1 or 0, yes or no.")
            values[row] = flag
    return values


def cell_flag(cell: Any) -> float | None:
    """1 for a cell that says yes, 0 for no, and None for anything else."""
    return _FLAGS.get(re.sub(r"(?<=\d)[.,]0*$", "", fold(cell)))
