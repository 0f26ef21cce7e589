"""Checked writes of `rel_*` columns."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import name_rows
from pprel.data import columns, guesses, schema, version
from pprel.data.validation import problems
from pprel.data.validation.problems import Problem
from pprel.errors import InputError

_OTHER_RATE = {
    "rel_failures_per_yr": "rel_failures_per_km_yr",
    "rel_failures_per_km_yr": "rel_failures_per_yr",
}


def set_data(net: pandapowerNet, table: str, index: Any = None, **values: Any) -> None:
    """Write reliability data on rows of a table. If anything is wrong, nothing is written.

    A line's own failure rate replaces a guessed one, be that per km or per line.

    Args:
        net: a pandapower net, which gains the columns.
        table: the name of one of its tables, such as `"line"`.
        index: a label, several labels or a boolean mask. By default, every row.
        **values: `rel_*` columns, named without the prefix. Each is a scalar, a list in the order
            of `index`, or a Series or dict by label. `None` empties a cell.

    Raises:
        InputError: for an unknown table, row or column, or a value that its column does not take.

    Example:
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> pprel.set_data(net, "line", [3, 5], failures_per_km_yr=0.11, repair_h=[16, 8])
        >>> net.line.loc[[3, 5], "rel_repair_h"].tolist()
        [16.0, 8.0]
    """
    version.require_writable(net)
    frame = _table(net, table)
    if not values:
        raise InputError("set_data got nothing to write. Name a column, as in repair_h=4.")
    rows = _positions(frame, table, index)
    found: list[Problem] = []
    writes = {}
    for key, value in values.items():
        name = schema.PREFIX + key.removeprefix(schema.PREFIX)
        if name in writes:
            raise InputError(f"{name} is given twice, with and without its prefix. Drop one.")
        if name not in schema.columns_of(table):
            found.append(
                Problem("error", table, name, [], "", *problems.unknown_column(table, name))
            )
            continue
        cells = _cells(frame.index[rows], f"{table}.{name}", value, partial=index is None)
        found += problems.bad_cells(cells.to_frame(name), table, schema.COLUMNS[name])
        writes[name] = cells
    problems.raise_errors(found)
    _apply(net, table, writes)
    version.stamp(net)


def write(net: pandapowerNet, table: str, name: str, rows: np.ndarray, new: Any) -> None:
    """Put checked values at row positions, in a dtype that takes empty cells in later rows."""
    frame, column = net[table], schema.COLUMNS[name]
    cells = np.full(len(frame), None, dtype=object)
    if name in frame:
        cells[:] = frame[name].to_numpy(dtype=object)
    cells[rows] = new
    stored: Any = pd.Series(cells, index=frame.index, dtype=object)
    parsed = columns.parse(stored, column)
    if not columns.invalid(parsed, column).any():  # a bad cell elsewhere stays, for `check`
        stored = _typed(parsed, column.type)
    with pd.option_context("mode.chained_assignment", None):  # a subnet's tables are slices
        frame[name] = stored


def _typed(cells: columns.Cells, kind: str) -> Any:
    if kind == "number":
        return cells.value
    if kind == "boolean":
        return pd.arrays.BooleanArray(cells.value > 0, ~cells.given)
    return pd.array(np.where(cells.given, cells.value, pd.NA), dtype="string")


def _apply(net: pandapowerNet, table: str, writes: dict[str, pd.Series]) -> None:
    failure_rows = np.zeros(len(net[table]), dtype=bool)
    for name, cells in writes.items():
        rows = net[table].index.get_indexer(cells.index)
        _overwrite(net, table, name, rows, cells.to_numpy())
        failure_rows[rows] |= name in guesses.FAILURE_DATA
        if table == "line" and name in _OTHER_RATE:
            rows = rows[columns.given(net, table, name)[rows]]
            rows = rows[guesses.in_force(net, table, _OTHER_RATE[name])[rows]]
            if len(rows):
                _overwrite(net, table, _OTHER_RATE[name], rows, None)
    if failure_rows.any() and "rel_origin" not in writes:
        names = [name for name in guesses.FAILURE_DATA if name in schema.columns_of(table)]
        has_data = np.any([columns.given(net, table, name) for name in names], axis=0)
        write(net, table, "rel_origin", failure_rows, np.where(has_data, "user", "")[failure_rows])


def _overwrite(net: pandapowerNet, table: str, name: str, rows: np.ndarray, new: Any) -> None:
    """Write cells, which are then no guesses even if their value is the same."""
    write(net, table, name, rows, new)
    if guesses.RECORD in net[table]:
        records = columns.values(net, table, guesses.RECORD)[rows]
        write(
            net,
            table,
            guesses.RECORD,
            rows,
            guesses.recorded(records, name, np.full(len(rows), "")),
        )


def _table(net: pandapowerNet, table: str) -> pd.DataFrame:
    if not isinstance(table, str) or table not in schema.TABLES:
        near = get_close_matches(str(table), schema.TABLES, n=1)
        hint = f" The nearest is {near[0]}." if near else ""
        raise InputError(
            f"The table {str(table)[:40]!r} takes no reliability data. "
            f"Name one of {', '.join(schema.TABLES)}.{hint}"
        )
    frame = net[table]
    for kind, labels in (("index", frame.index), ("column", frame.columns)):
        if labels.has_duplicates:
            repeated = name_rows(labels[labels.duplicated()].unique())
            raise InputError(f"{table} repeats the {kind} {repeated}. Make each one unique.")
    return frame


def _positions(frame: pd.DataFrame, table: str, index: Any) -> np.ndarray:
    if index is None:
        return np.arange(len(frame))
    labels = pd.Index(list(index) if pd.api.types.is_list_like(index) else [index])
    if pd.api.types.infer_dtype(labels) == "boolean":
        return _masked(frame, table, index, labels.fillna(False).to_numpy(dtype=bool))
    rows = frame.index.get_indexer(labels)
    if (rows < 0).any():
        raise InputError(
            f"{table} has no row {name_rows(labels[rows < 0])}. Give labels of net.{table}.index."
        )
    if labels.has_duplicates:
        repeated = name_rows(labels[labels.duplicated()].unique())
        raise InputError(f"The index names {table} {repeated} more than once. Name each row once.")
    return rows


def _masked(frame: pd.DataFrame, table: str, index: Any, mask: np.ndarray) -> np.ndarray:
    labels = index.index if isinstance(index, pd.Series) else frame.index
    if len(mask) != len(frame) or not frame.index.isin(labels).all():
        raise InputError(
            f"The mask of {len(mask)} entries does not match the {len(frame)} rows of {table}. "
            f"Build it from net.{table}."
        )
    return frame.index.get_indexer(labels[mask])


def _cells(labels: pd.Index, place: str, value: Any, *, partial: bool) -> pd.Series:
    """The value for each row to write. With `partial`, a Series chooses its own rows."""
    if isinstance(value, Mapping):
        value = pd.Series(value, dtype=object)
    if isinstance(value, pd.Series):
        return _aligned(labels, place, value.astype(object), partial=partial)
    if not pd.api.types.is_list_like(value):
        return pd.Series([value] * len(labels), index=labels, dtype=object)
    if isinstance(value, set | frozenset | pd.DataFrame):
        raise InputError(f"{place} got a {type(value).__name__}. Give a scalar, list or Series.")
    items = list(value)
    if len(items) != len(labels):
        raise InputError(
            f"{place} got {len(items)} values for {len(labels)} rows. "
            "Give one value, or one for each row."
        )
    return pd.Series(items, index=labels, dtype=object)


def _aligned(labels: pd.Index, place: str, value: pd.Series, *, partial: bool) -> pd.Series:
    if value.index.has_duplicates:
        repeated = name_rows(value.index[value.index.duplicated()].unique())
        raise InputError(f"{place} got several values for row {repeated}. Give one for each row.")
    if partial:
        stray, fault = value.index[~value.index.isin(labels)], "a value for the missing row"
    else:
        stray, fault = labels[~labels.isin(value.index)], "no value for row"
    if len(stray):
        raise InputError(
            f"{place} got {fault} {name_rows(stray)}. "
            "A Series is matched by label; give a list to match by position."
        )
    return value if partial else value.loc[labels]
