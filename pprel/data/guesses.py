"""The record of guesses: a text cell on each row, so that it follows the row everywhere."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data import columns, schema
from pprel.data.typical.catalogues import CITATIONS, KW_PER_CUSTOMER

RECORD = "rel_guessed"
SOURCE = "source"  # the record's key for the catalogue of the row's failure data
FAILURE_DATA = (*schema.RATE_COLUMNS, "rel_repair_h", "rel_repair_law", "rel_repair_shape")

_REASONS = {
    "rel_customers": f"one customer for each {KW_PER_CUSTOMER:g} kW of load, and at least one",
    "rel_remote": "breakers in substations are taken as remote controlled",
    "rel_renewable": "its type names PV or wind",
    "rel_islanding": "the stations of a transmission grid carry on without the slack",
    "rel_dispatchable": "the stations of a transmission grid are redispatched after a fault",
    "rel_tie": "an out-of-service line is taken as a tie that can be closed",
    **dict.fromkeys(schema.AGEING_NAMES, "the illustrative ageing data of Ocnasu 2008"),
    "breaker": "MV feeder heads, HV lines and substation transformers are taken to have breakers",
    "fuse": "MV/LV transformers and LV feeder heads are taken to have fuses",
    "switch": "an MV network first met with no sectionalisers is taken to have them at line ends",
}


class Record:
    """A table's `rel_guessed` cells, parsed once."""

    def __init__(self, net: pandapowerNet, table: str) -> None:
        self._frame = net[table]
        self._codes, self._parsed = np.zeros(len(self._frame), np.int64), [entries("")]
        if RECORD in self._frame:
            self._codes, records = pd.factorize(columns.values(net, table, RECORD))
            self._parsed = [entries(record) for record in records]
        self._keys = {key for entry in self._parsed for key in entry}

    def names(self, among: Iterable[str]) -> list[str]:
        """The columns of which some cell has been guessed."""
        return [name for name in among if name.removeprefix(schema.PREFIX) in self._keys]

    def sources(self) -> np.ndarray:
        """By row, the catalogue's entry that its failure data was guessed from."""
        return np.array([entry.get(SOURCE, "") for entry in self._parsed], object)[self._codes]

    def in_force(self, name: str) -> np.ndarray:
        """Which cells still hold their guess. The column may be one of pandapower's own."""
        key = name.removeprefix(schema.PREFIX)
        if key not in self._keys:
            return np.zeros(len(self._codes), bool)
        guessed = _values(name, tuple(entry.get(key, "") for entry in self._parsed))
        now = columns.read(self._frame, column(name))
        return now.given & same(now.value, guessed[self._codes])


def in_force(net: pandapowerNet, table: str, name: str) -> np.ndarray:
    """Which cells of a column still hold a guess."""
    return Record(net, table).in_force(name)


def same(cells: np.ndarray, guessed: np.ndarray) -> np.ndarray:
    """Whether cells hold these values. JSON keeps 15 decimals only."""
    if cells.dtype.kind == "f":
        return np.abs(cells - guessed) <= 1e-14 + 1e-9 * np.abs(guessed)
    return cells == guessed


def rounded(numbers: np.ndarray) -> np.ndarray:
    """To the six digits that a guess is written with."""
    distinct, codes = np.unique(numbers, return_inverse=True)
    return np.array([float(f"{number:.6g}") for number in distinct])[codes]


def recorded(records: np.ndarray, name: str, guessed: Iterable[str]) -> np.ndarray:
    """The records with the entry for `name` set to `guessed`, or dropped where that is ""."""
    key = name.removeprefix(schema.PREFIX)
    pairs = list(zip(records, guessed, strict=True))
    rewritten = {pair: _format(entries(pair[0]) | {key: pair[1]}) for pair in set(pairs)}
    return np.array([rewritten[pair] for pair in pairs], dtype=object)


def guess_notes(net: pandapowerNet) -> list[Note]:
    """A note for each kind of guess that is still in force."""
    notes: list[Note] = []
    for table in (table for table in schema.TABLES if RECORD in net[table]):
        record = Record(net, table)
        for name in record.names(schema.columns_of(table)):
            notes += _notes(net, table, name, record)
    return notes


def entries(record: str) -> dict[str, str]:
    """What a record holds, by key."""
    pairs = (entry.partition("=") for entry in record.split(";"))
    return {key: value for key, _, value in pairs if value}


def _format(held: dict[str, str]) -> str:
    kept = {key: value for key, value in held.items() if value}
    if not any(schema.PREFIX + key in FAILURE_DATA for key in kept):
        kept.pop(SOURCE, None)
    return ";".join(f"{key}={value}" for key, value in kept.items())


def column(name: str) -> schema.Column:
    """How a guessed column is read. Of pandapower's own, all but the vector group are numbers."""
    if name in schema.COLUMNS:
        return schema.COLUMNS[name]
    text = schema.label(name, any_case=True)
    return text if name == "vector_group" else replace(text, type="number")


@lru_cache(maxsize=128)  # a study asks several times for each column
def _values(name: str, texts: tuple[str, ...]) -> np.ndarray:
    return columns.parse(pd.Series(texts, dtype=object), column(name)).value


def _notes(net: pandapowerNet, table: str, name: str, record: Record) -> Iterator[Note]:
    value, held = columns.values(net, table, name), record.in_force(name)
    groups = record.sources() if name in FAILURE_DATA else np.full(len(value), name)
    if schema.COLUMNS[name].type == "choice":
        groups = value
    for group in pd.unique(groups[held]):
        rows = held & (groups == group)
        reason = _REASONS.get(group) or f"typical data from {CITATIONS.get(group, 'a catalogue')}"
        place = f"{table} {name_rows(net[table].index[rows])}"
        shown = _span(value[rows])
        yield Note("guess", table, f"{name} of {place} is a guess, {shown}: {reason}.")


def _span(value: np.ndarray) -> str:
    distinct: Any = pd.unique(value)
    if value.dtype.kind != "f":
        return str(distinct[0])
    if len(distinct) > 2:
        return f"from {distinct.min():g} to {distinct.max():g}"
    return " or ".join(f"{number:g}" for number in sorted(distinct))
