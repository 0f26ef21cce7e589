"""Read `rel_*` columns as plain arrays, whatever dtype saving or merging left them in."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.data import schema
from pprel.data.schema import Column

_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_KINDS = {"boolean": "b", "integer": "i", "floating": "f"}
# What `astype(str)` makes of an empty cell. "none" is a choice of its own.
_EMPTY_TEXT = frozenset({"", "nan", "NaN", "<NA>", "None"})


class Cells(NamedTuple):
    """A column before defaults. Numbers and booleans are floats, NaN where empty or unreadable."""

    value: np.ndarray
    given: np.ndarray


def values(net: pandapowerNet, table: str, name: str) -> np.ndarray:
    """One value a row, defaults applied: float64, bool, or text with "" for empty.

    A number with no default is NaN. Cells are not validated here: `checks.require` does that.
    """
    column = _declared(table, name)
    value = read(net[table], column).value
    default = _default(net, table, column)
    if column.type == "number":
        return np.where(np.isnan(value), default, value)
    if column.type == "boolean":
        return np.where(np.isnan(value), default, value) > 0
    value = np.where(value == "", default, value)
    if schema.NO_DEVICE in column.choices:
        value[value == schema.NO_DEVICE] = ""
    return value


def given(net: pandapowerNet, table: str, name: str) -> np.ndarray:
    """Which cells are not empty."""
    return read(net[table], _declared(table, name)).given


def failures_per_yr(net: pandapowerNet, table: str) -> np.ndarray:
    """The permanent failure rate of one circuit of each row, its per-km part included."""
    rate_per_yr = values(net, table, "rel_failures_per_yr")
    if table == "line":
        length_km = native(net.line, "length_km", 0)
        rate_per_yr += values(net, table, "rel_failures_per_km_yr") * length_km
    return rate_per_yr


def native(frame: pd.DataFrame, name: str, default: float = np.nan) -> np.ndarray:
    """One of pandapower's own numeric or boolean columns; it may be missing or have gaps."""
    if name not in frame or not len(frame):
        return np.full(len(frame), float(default))
    value = _numbers(frame[name], truth=True).value
    return np.where(np.isnan(value), default, value)


def in_service(frame: pd.DataFrame) -> np.ndarray:
    """Which rows are in service."""
    return native(frame, "in_service", 1) > 0


def in_use(net: pandapowerNet, table: str) -> np.ndarray:
    """The rows that are in service, or that an operator may put in service."""
    live = in_service(net[table])
    return live | values(net, table, "rel_tie") if table == "line" else live


def read(frame: pd.DataFrame, column: Column) -> Cells:
    """A table's column before defaults; all empty if the table lacks it."""
    if column.name in frame:
        return parse(frame[column.name], column)
    empty: Any = np.nan if column.type in ("number", "boolean") else ""
    dtype = object if empty == "" else float
    return Cells(np.full(len(frame), empty, dtype=dtype), np.zeros(len(frame), dtype=bool))


def parse(cells: pd.Series, column: Column) -> Cells:
    """Coerce cells to the column's type."""
    if column.type in ("number", "boolean"):
        return _numbers(cells, truth=column.type == "boolean")
    codes, distinct = _distinct(cells)
    texts = [_text(cell) for cell in distinct]
    if column.type == "choice":
        texts = [text.lower() for text in texts]
    return Cells(
        np.array([*texts, ""], dtype=object)[codes], np.array([*map(bool, texts), False])[codes]
    )


def invalid(cells: Cells, column: Column) -> np.ndarray:
    """Which cells hold something that the column does not allow."""
    value = cells.value
    if column.type == "text" or not cells.given.any():
        return np.zeros(len(value), dtype=bool)
    if column.type == "choice":
        return cells.given & ~np.isin(value, np.array(column.choices, dtype=object))
    if column.type == "boolean":
        return cells.given & (value != 0) & (value != 1)
    high_enough = value > column.minimum if column.above_minimum else value >= column.minimum
    return cells.given & ~(np.isfinite(value) & high_enough & (value <= column.maximum))


def _declared(table: str, name: str) -> Column:
    column = schema.COLUMNS[name]
    if table not in column.tables:
        raise KeyError(f"{name} is not a column of {table}")
    return column


def _default(net: pandapowerNet, table: str, column: Column) -> Any:
    if column.name == "rel_role":
        label = read(net[table], schema.label("type", any_case=True)).value
        return np.where(label == "cb", "breaker", "switch").astype(object)
    if column.name == "rel_switching_h":
        remote = values(net, table, "rel_remote")
        return np.where(remote, schema.REMOTE_SWITCHING_H, schema.MANUAL_SWITCHING_H)
    if column.name == "rel_repair_shape":
        law = values(net, table, "rel_repair_law")
        shapes = schema.DEFAULT_SHAPE
        return np.select([law == name for name in shapes], list(shapes.values()), np.nan)
    if column.name == "rel_tie":
        return table == "switch"
    if column.default is None:
        return np.nan if column.type == "number" else ""
    return column.default


def _numbers(cells: pd.Series, *, truth: bool) -> Cells:
    kind = cells.dtype.kind
    if kind == "O":  # pandapower leaves many plain columns as objects
        kind = _KINDS.get(pd.api.types.infer_dtype(cells, skipna=False), kind)
    if kind in "fiu" or (truth and kind == "b"):
        if isinstance(cells.dtype, np.dtype):
            value = cells.to_numpy().astype(float)
        else:
            value = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return Cells(value, ~np.isnan(value))
    codes, distinct = _distinct(cells)
    texts = [_text(cell) for cell in distinct]
    numbers = [_number(text, truth=truth) for text in texts]
    return Cells(np.array([*numbers, np.nan])[codes], np.array([*map(bool, texts), False])[codes])


def _distinct(cells: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Each distinct cell once, so that Python-level parsing is short. Empty cells get code -1."""
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # a list or a dict in a cell
        codes, distinct = pd.factorize(cells.map(str))
    return codes, list(distinct)


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():  # Excel turns the name "2" into 2.0
        cell = int(cell)
    text = str(cell).strip()
    return "" if text in _EMPTY_TEXT else text


def _number(text: str, *, truth: bool) -> float:
    if truth and text.lower() in _TRUTH:
        return _TRUTH[text.lower()]
    try:
        return float(text)
    except ValueError:
        return np.nan
