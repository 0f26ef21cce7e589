"""Write a register for a net, to be filled in."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.data import columns, guesses, schema, version
from pprel.data.register.headers import DESCRIBING, GUIDE, require_table
from pprel.data.schema import Column
from pprel.errors import InputError
from pprel.io.atomic import write_atomically
from pprel.io.names import label
from pprel.io.writer import csv_bytes, xlsx_bytes

_FAILURES = ("failures_per_yr", "repair_h")
_UNIT = (*_FAILURES, "gabarit", "islanding", "renewable", "forecast_sigma")
_USUAL = {
    **dict.fromkeys(schema.RATED_TABLES, _FAILURES),
    **dict.fromkeys(schema.UNIT_TABLES, _UNIT),
    **dict.fromkeys(schema.LOAD_TABLES, ("customers", "priority", "cost_per_kw", "cost_per_kwh")),
    "line": (*_FAILURES, "failures_per_km_yr", "transients_per_km_yr"),
    "switch": (*_FAILURES, "role", "switching_h", "remote", "detector", "p_refuse", "tie"),
}
_HINTS = {
    "index": "The element's index in the net. With its name, it tells which element a row is.",
    "name": "The element's name in the net.",
    guesses.RECORD: "The row's values that are typical guesses, not your data. Type over a value "
    "to make it yours, or empty this cell to confirm them all.",
}
_DESCRIBES = "Helps to recognise the element. It is not read back."


def write_template(
    net: pandapowerNet,
    path: str | os.PathLike[str],
    *,
    tables: str | Iterable[str] | None = None,
    all_columns: bool = False,
) -> Path:
    """Write a register with a row for each element and its present data, for `read_data`.

    Args:
        net: It is not changed.
        path: A name that ends in .xlsx, for a sheet a table and a guide to the columns, or in
            .csv, for one table. An older file is replaced in one step.
        tables: The tables to include, such as "line". By default, all that have rows.
        all_columns: Offer every column, not only the usual ones and those that hold data.

    Returns:
        The path.

    Example:
        >>> import tempfile
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pprel.write_template(net, f"{folder}/register.csv", tables="line")
        ...     pprel.read_data(net, path).changed
        0
    """
    version.require_net(net)
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"{path} must end in .xlsx or .csv, which chooses the format.")
    wanted = schema.TABLES if tables is None else [tables] if isinstance(tables, str) else tables
    sheets = {
        table: _sheet(net, table, all_columns=all_columns)
        for table in map(require_table, wanted)
        if len(net[table])
    }
    if not sheets:
        raise InputError("The net has no element in these tables. Add some, or check tables=.")
    write_atomically(path, _csv(sheets) if path.suffix.lower() == ".csv" else _xlsx(sheets))
    return path


def _sheet(net: pandapowerNet, table: str, *, all_columns: bool) -> pd.DataFrame:
    frame = net[table]
    names = frame["name"] if "name" in frame else [""] * len(frame)
    cells: dict[str, Any] = {"index": frame.index, "name": [label(name) or None for name in names]}
    cells |= {name: frame[name].to_numpy() for name in DESCRIBING[table] if name in frame}
    for name, column in schema.columns_of(table).items():
        offered = all_columns or name.removeprefix(schema.PREFIX) in _USUAL[table]
        if name != "rel_origin" and (
            columns.given(net, table, name).any() or (offered and name != guesses.RECORD)
        ):
            cells[name] = _shown(frame, column)
    return pd.DataFrame(cells, dtype=object).reset_index(drop=True)


def _shown(frame: pd.DataFrame, column: Column) -> np.ndarray:
    cells = columns.read(frame, column)
    value = cells.value.astype(object)
    if column.type == "boolean":
        value = np.where(cells.value > 0, "yes", "no").astype(object)
    elif column.type == "number":
        value[:] = [int(x) if x.is_integer() and abs(x) < 1e15 else x for x in value]
    if (bad := columns.invalid(cells, column)).any():  # as they are, to be corrected
        value[bad] = frame[column.name].to_numpy(dtype=object)[bad]
    value[~cells.given] = None
    return value


def _csv(sheets: dict[str, pd.DataFrame]) -> bytes:
    rows = pd.concat([sheet.assign(table=table) for table, sheet in sheets.items()])
    describing = [name for name in rows if name not in schema.COLUMNS and name != "table"]
    data = [name for name in schema.COLUMNS if name in rows]
    return csv_bytes(rows[["table", *describing, *data]].reset_index(drop=True))


def _xlsx(sheets: dict[str, pd.DataFrame]) -> bytes:
    hints = {table: {name: _hint(name) for name in sheet} for table, sheet in sheets.items()}
    guide = [
        {
            "column": name,
            "unit": column.unit,
            "meaning": _HINTS.get(name, column.meaning.replace("`", "")),
            "values": _allowed(column),
            "default": _default(column),
            "sheets": ", ".join(homes),
        }
        for name, column in schema.COLUMNS.items()
        if (homes := [table for table in sheets if table in column.tables])
    ]
    return xlsx_bytes({**sheets, GUIDE: pd.DataFrame(guide)}, hints=hints)


def _hint(name: str) -> str:
    if name in _HINTS or name not in schema.COLUMNS:
        return _HINTS.get(name, _DESCRIBES)
    column = schema.COLUMNS[name]
    lines = {"Unit": column.unit, "Values": _allowed(column), "Default": _default(column)}
    facts = (f"{title}: {text}" for title, text in lines.items() if text)
    return "\n".join([f"{column.meaning.replace('`', '')}.", *facts])


def _allowed(column: Column) -> str:
    return "yes or no" if column.type == "boolean" else column.allowed


def _default(column: Column) -> str:
    default = column.default
    if isinstance(default, bool):
        return "yes" if default else "no"
    return column.default_text.replace("`", "") or label(default)
