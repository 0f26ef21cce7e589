"""A result's tables as a page shows them: as text, and cut to the rows that matter."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pprel.core.cells import Cell, cells_of
from pprel.core.description import Description

MOST_ROWS = 200
_TITLES = {
    "system": "All figures",
    "table": "Rows",
    "feeder": "Feeders",
    "load": "Loads",
    "asymmetric_load": "Asymmetric loads",
    "motor": "Motors",
    "bus": "Buses",
    "zone": "Zones",
    "limit": "Binding limits",
    "element": "Elements",
    "log": "Simulated interruptions",
    "difference": "Differences from the reference",
    "farm": "Renewable units",
    "outage_set": "Outage sets",
    "component": "Components",
    "forecast": "Forecast errors",
    "baseline": "Years with no action",
    "curve": "What each budget buys",
    "front": "Best designs by cost",
    "rates": "Failure rates",
    "repair": "Repair laws",
    "batches": "Incidents a day",
    "units": "Generating units",
    "vm_pu": "Voltages as the fault begins",
    "daily": "Days with incidents",
}
_ENDINGS = {
    "_lower": "lower bound",
    "_upper": "upper bound",
    "_before": "before",
    "_unsolved": "unsolved",
    "_at_least": "at least",
    "_at_most": "at most",
}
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
_QUANTILES = {"Least": 0, "5 %": 0.05, "Median": 0.5, "95 %": 0.95, "99 %": 0.99, "Most": 1}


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


def page_tables(contents: Description) -> Iterator[PageTable]:
    """Each table with any rows, but for the assumptions and options, which have their own place."""
    for name, table in contents.tables.items():
        if name in ("system", "assumptions", "run") or table.empty:
            continue
        if name == "vm_pu" and table["vm_pu"].isna().all():  # the assumptions say why
            continue
        if name in contents.samples:
            yield _spread_of_years(table, contents)
        else:
            rows, note = _kept(name, table, contents)
            yield _shown(name, rows, contents)._replace(note=note)
    if "system" in contents.tables:
        yield _system(contents.tables["system"], contents)


def _shown(name: str, table: pd.DataFrame, contents: Description) -> PageTable:
    cells = {
        column: part
        for column, part in cells_of(table).items()
        if contents.is_one_table or table[column].notna().any()
    }
    columns = [
        PageColumn(*_header(column, name, contents), _is_numeric(part))
        for column, part in cells.items()
    ]
    title = _TITLES.get(name, name.replace("_", " ").capitalize())
    return PageTable(title, columns, list(zip(*cells.values(), strict=True)))


def _header(column: str, table: str, contents: Description) -> tuple[str, str]:
    """A column's name for people, and its unit. A header of the user's own is left as it is."""
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,31}", column):
        return column, ""
    for ending, words in _ENDINGS.items():
        if column.endswith(ending):
            name, unit = _header(column.removesuffix(ending), table, contents)
            return f"{name}, {words}", unit
    return contents.quantity(column, table)[:2]


def _system(system: pd.DataFrame, contents: Description) -> PageTable:
    """The one row on its side."""
    wide = _shown("system", system, contents)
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


def _spread_of_years(years: pd.DataFrame, contents: Description) -> PageTable:
    # Quantiles that are simulated years, so that a count stays whole.
    spread = years.quantile(list(_QUANTILES.values()), interpolation="lower", numeric_only=True)
    spread.insert(0, "quantile", list(_QUANTILES))
    note = f"Quantiles of the {len(years):,} simulated years. A .csv report lists every year."
    return _shown("years", spread, contents)._replace(title="Simulated years", note=note)


def _kept(name: str, table: pd.DataFrame, contents: Description) -> tuple[pd.DataFrame, str]:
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
        which = f"the {MOST_ROWS} highest by {_header(harm, name, contents)[0]}"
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


def _is_numeric(cells: list[Cell]) -> bool:
    return all(cell.key or not cell.text for cell in cells) and any(cell.key for cell in cells)
