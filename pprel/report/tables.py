"""A result's tables as a page shows them: as text, and cut to the rows that matter."""

import math
from collections.abc import Iterator
from datetime import datetime
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pprel.core.assumptions import name_rows
from pprel.core.formatting import named_figure
from pprel.report.contents import Contents
from pprel.report.headers import header, table_title

MOST_ROWS = 200
_MOST_CHARACTERS = 600
# The first of these that a table has ranks its rows, the worst first.
_HARM = (
    "outage_h", "saidi_h", "eens_mwh", "plc_upper", "plc", "pgc", "customer_h", "duration_h",
    "rate", "failures", "actions", "end_h", "phase_ka", "incidents",
)  # fmt: skip
_RANKED = (
    "feeder", "load", "asymmetric_load", "motor", "element", "bus", "farm", "component", "forecast",
)  # fmt: skip
_IN_ORDER = ("outage_set",)  # the study has ranked them
_CURVES = ("curve", "front", "years", "baseline")
_IDENTIFIERS = (
    "index", "bus", "to_bus", "feeder", "year", "first_year", "line", "incident", "row", "step",
    "name", "candidate",
)  # fmt: skip
_QUANTILES = {"Least": 0, "5 %": 0.05, "Median": 0.5, "95 %": 0.95, "99 %": 0.99, "Most": 1}


class Cell(NamedTuple):
    """`key` is the number that it sorts by, if any."""

    text: str
    key: str = ""


class PageColumn(NamedTuple):
    """A header."""

    name: str
    unit: str
    numeric: bool


class PageTable(NamedTuple):
    """`note` says what was cut."""

    title: str
    columns: list[PageColumn]
    rows: list[tuple[Cell, ...]]
    note: str = ""


def page_tables(contents: Contents) -> Iterator[PageTable]:
    """Each table with any rows, but for the assumptions and options, which have their own place."""
    for name, table in contents.tables.items():
        if name in ("system", "assumptions", "run") or table.empty:
            continue
        if name == "vm_pu" and table["vm_pu"].isna().all():  # the assumptions say why
            continue
        if contents.is_sample(name):
            yield _spread_of_years(table, contents.result)
        else:
            rows, note = _kept(name, table, contents.result)
            yield _shown(name, rows, contents.result)._replace(note=note)
    if "system" in contents.tables:
        yield _system(contents.tables["system"], contents.result)


def _shown(name: str, table: pd.DataFrame, result: object) -> PageTable:
    shown = [column for column in table if not _is_error(column, table)]
    if not isinstance(result, pd.DataFrame):
        shown = [column for column in shown if table[column].notna().any()]
    cells = [_cells(table, column) for column in shown]
    columns = [
        PageColumn(*header(column, name, result), _is_numeric(part))
        for column, part in zip(shown, cells, strict=True)
    ]
    return PageTable(table_title(name), columns, list(zip(*cells, strict=True)))


def _system(system: pd.DataFrame, result: object) -> PageTable:
    """The one row on its side."""
    wide = _shown("system", system, result)
    rows: list[tuple[Cell, ...]] = [
        (Cell(column.name), cell, Cell(column.unit))
        for column, cell in zip(wide.columns, wide.rows[0], strict=True)
    ]
    columns = [
        PageColumn("Figure", "", False),
        PageColumn("Value", "", True),
        PageColumn("Unit", "", False),
    ]
    return PageTable(wide.title, columns, rows)


def _spread_of_years(years: pd.DataFrame, result: object) -> PageTable:
    # Quantiles that are simulated years, so that a count stays whole.
    spread = years.quantile(list(_QUANTILES.values()), interpolation="lower", numeric_only=True)
    spread.insert(0, "quantile", list(_QUANTILES))
    note = f"Quantiles of the {len(years):,} simulated years. A .csv report lists every year."
    return _shown("years", spread, result)._replace(title="Simulated years", note=note)


def _kept(name: str, table: pd.DataFrame, result: object) -> tuple[pd.DataFrame, str]:
    """The rows to show, and what to say of the others."""
    is_long = len(table) > MOST_ROWS
    harm = next((c for c in _HARM if c in table and table[c].dtype.kind in "iuf"), None)
    if name in _IN_ORDER:
        harm = None
    which = f"the first {MOST_ROWS}"
    if is_long and name in _CURVES:
        table_rows = np.linspace(0, len(table) - 1, MOST_ROWS).round().astype(int)
        rows, which = table.iloc[table_rows], f"{MOST_ROWS} evenly spaced"
    elif is_long and (grave := _gravity(table)) is not None:
        ranks = table.assign(_grave=grave).sort_values(
            ["_grave", *([harm] if harm else [])], ascending=False, kind="stable"
        )
        rows, which = table.loc[ranks.index[:MOST_ROWS]], f"the gravest {MOST_ROWS}"
    elif is_long and name in ("vm_pu", "units"):
        rows = table.sort_values("vm_pu", kind="stable").head(MOST_ROWS)
        which = f"the {MOST_ROWS} lowest by voltage"
    elif harm and (is_long or name in _RANKED):
        rows = table.sort_values(harm, ascending=False, kind="stable").head(MOST_ROWS)
        which = f"the {MOST_ROWS} highest by {header(harm, name, result)[0]}"
    else:
        rows = table.head(MOST_ROWS)
    note = f"Cut to {which} of {len(table):,} rows. An .xlsx report has them all."
    return rows, note if is_long else ""


def _gravity(table: pd.DataFrame) -> pd.Series | None:
    """For tables that judge their rows: errors and failed steps must survive a cut."""
    for column in ("severity", "verdict"):
        if column in table:
            ranks = {"error": 2, "fail": 2, "warning": 1, "undecided": 1}
            return table[column].astype(str).map(ranks).fillna(0)
    return None


def _is_error(column: str, table: pd.DataFrame) -> bool:
    """Whether the column is shown in the cells of its figure."""
    stem = column.removesuffix("_se")
    return (
        stem != column
        and stem in table
        and all(table[name].dtype.kind in "iuf" for name in (stem, column))
    )


def _is_numeric(cells: list[Cell]) -> bool:
    return all(cell.key or not cell.text for cell in cells) and any(cell.key for cell in cells)


def _cells(table: pd.DataFrame, column: str) -> list[Cell]:
    values = table[column]
    if f"{column}_se" in table and _is_error(f"{column}_se", table):
        errors = table[f"{column}_se"].astype(float)
        return [_cell(column, value, se) for value, se in zip(values, errors, strict=True)]
    if values.dtype.kind == "f" and (values.dropna().abs() < 1e15).all():
        is_whole = (values.dropna() % 1 == 0).all()
        values = values.astype("Int64") if is_whole else values
    return [_cell(column, value) for value in values]


def _cell(column: str, value: Any, se: float = math.nan) -> Cell:
    if isinstance(value, datetime) and value is not pd.NaT:
        return Cell(as_text(value), repr(pd.Timestamp(value).timestamp()))
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real):
        return Cell(as_text(value))
    number = float(value)
    if math.isnan(number):
        return Cell("")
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
