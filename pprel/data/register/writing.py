"""Put a register's values on the net, all or none."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.data import columns, guesses, schema, version
from pprel.data.edit import set_data, write
from pprel.data.typical.fill import fill_guess
from pprel.errors import InputError

Values = Mapping[int, Mapping[str, Any]]  # by index and `rel_*` column
_PERMANENT_RATES = ("rel_failures_per_yr", "rel_failures_per_km_yr")


def write_all(net: pandapowerNet, values: Mapping[str, Values]) -> int:
    """Write each table's values, and count the cells that are new or have become the user's."""
    draft, count = copy.copy(net), 0
    for table, rows in values.items():
        if net[table].index.has_duplicates or net[table].columns.has_duplicates:
            raise InputError(f"{table} repeats an index or a column. Make each one unique.")
        draft[table] = net[table].copy()
        count += _write(draft, table, pd.DataFrame(list(rows.values()), list(rows), dtype=object))
    if count:
        with pd.option_context("mode.chained_assignment", None):  # a subnet's tables are slices
            for table in values:
                for name in schema.columns_of(table).keys() & set(draft[table]):
                    net[table][name] = draft[table][name]
        version.stamp(net)
    return count


def _write(net: pandapowerNet, table: str, rows: pd.DataFrame) -> int:
    # The same rows as the net's table, with the register's cells: its record marks its guesses.
    register: Any = {table: rows.reindex(net[table].index)}
    origins = register[table].get("rel_origin")
    names = [name for name in schema.COLUMNS if name in rows and name != guesses.RECORD]
    guessed = {name: guesses.in_force(register, table, name) for name in names}
    count = _restore_guesses(net, register, table, guessed)
    new = {}
    for name in names:
        cells, now = (columns.read(one[table], schema.COLUMNS[name]) for one in (register, net))
        kept = same(cells.value, now.value) & ~guesses.in_force(net, table, name)
        if (changed := cells.given & ~guessed[name] & ~kept).any():
            new[name] = register[table][name][changed]
    count += sum(map(len, new.values()))
    new.pop("rel_origin", None)
    if new:
        set_data(net, table, **new)
    if origins is not None:  # last, so that rows with none get theirs from set_data
        set_data(net, table, origin=origins.dropna())
    return count


def _restore_guesses(
    net: pandapowerNet, register: Any, table: str, guessed: dict[str, np.ndarray]
) -> int:
    """Guesses stay guesses, and like `add_typical_data` fill empty cells only."""
    records = columns.values(register, table, guesses.RECORD)
    sources = np.array([guesses.entries(text).get(guesses.SOURCE, "") for text in records], object)
    rates = [name for name in _PERMANENT_RATES if name in schema.columns_of(table)]
    rated = np.any([columns.given(net, table, name) for name in rates], axis=0)
    count = 0
    for name, rows in guessed.items():
        rows = rows & ~columns.given(net, table, name) & ~(rated & (name in schema.RATE_COLUMNS))
        value = columns.read(register[table], schema.COLUMNS[name]).value
        if schema.COLUMNS[name].type == "boolean":
            value = value > 0
        fill_guess(net, table, name, rows, value, sources if name in guesses.FAILURE_DATA else None)
        if name in rates and (first := rows & ~columns.given(net, table, "rel_origin")).any():
            write(net, table, "rel_origin", first, "catalogue")
        count += int(rows.sum())
    return count


def same(one: Any, other: Any) -> Any:
    """Whether values are equal, to the 15 digits that a spreadsheet keeps."""
    if np.asarray(one).dtype.kind == "f":
        return np.isclose(one, other, rtol=1e-13, atol=0)
    return one == other
