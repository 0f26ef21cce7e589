"""A table's cells as text, the same in a terminal, in a notebook and on a page."""

import math
from datetime import datetime
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pprel.core.assumptions import name_rows
from pprel.core.formatting import named_figure

_MOST_CHARACTERS = 600
_IDENTIFIERS = (
    "index", "bus", "to_bus", "feeder", "year", "first_year", "line", "incident", "row", "step",
    "name", "candidate",
)  # fmt: skip


class Cell(NamedTuple):
    """`key` is the number that it sorts by, if any."""

    text: str
    key: str = ""


def cells_of(table: pd.DataFrame, missing: str = "") -> dict[str, list[Cell]]:
    """The cells by column. A figure `x` takes in its error `x_se`."""
    return {
        column: [cell or Cell(missing) for cell in _column(table, column)]
        for column in table
        if not _is_error(column, table)
    }


def _is_error(column: str, table: pd.DataFrame) -> bool:
    stem = column.removesuffix("_se")
    return (
        stem != column
        and stem in table
        and all(table[name].dtype.kind in "iuf" for name in (stem, column))
    )


def _column(table: pd.DataFrame, column: str) -> list[Cell | None]:
    values = table[column]
    if f"{column}_se" in table and _is_error(f"{column}_se", table):
        errors = table[f"{column}_se"].astype(float)
        return [_cell(column, value, se) for value, se in zip(values, errors, strict=True)]
    if values.dtype.kind == "f" and (values.dropna().abs() < 1e15).all():
        is_whole = (values.dropna() % 1 == 0).all()
        values = values.astype("Int64") if is_whole else values
    return [_cell(column, value) for value in values]


def _cell(column: str, value: Any, se: float = math.nan) -> Cell | None:
    if pd.isna(value) is True:
        return None
    if isinstance(value, datetime):
        return Cell(as_text(value), repr(pd.Timestamp(value).timestamp()))
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real):
        return Cell(as_text(value))
    number = float(value)
    if math.isinf(number):
        return Cell("∞", "Infinity") if number > 0 else Cell("-∞", "-Infinity")
    if isinstance(value, int | np.integer) and not se > 0:
        return Cell(str(value) if column in _IDENTIFIERS else f"{value:,}", str(value))
    return Cell(named_figure(column, number, se), repr(number))


def as_text(value: Any) -> str:
    """A cell that is not a figure, or an option."""
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return name_rows(value, most=20)
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value) is True:
        return ""
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S%z}"
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}…"
