"""The record of guesses: a text cell on each row, so that it follows the row everywhere."""

from collections.abc import Iterator
from typing import Any, NamedTuple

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
    "rel_tie": "an out-of-service line is taken as a tie that can be closed",
    **dict.fromkeys(schema.AGEING_NAMES, "the illustrative ageing data of Ocnasu 2008"),
    "breaker": "MV feeder heads, HV lines and substation transformers are taken to have breakers",
    "fuse": "MV/LV transformers and LV feeder heads are taken to have fuses",
    "switch": "an MV network drawn with no sectionalisers is taken to have them at line ends",
}


class Guess(NamedTuple):
    """The cells of one column that still hold what was guessed."""

    name: str
    rows: np.ndarray
    source: np.ndarray  # for every row of the table


def in_force(net: pandapowerNet, table: str, name: str) -> np.ndarray:
    """Which cells of a column still hold a guess."""
    for guess in _guesses(net, table, only=name):
        return guess.rows
    return np.zeros(len(net[table]), dtype=bool)


def recorded(records: np.ndarray, name: str, guessed: np.ndarray) -> np.ndarray:
    """The records with the entry for `name` set to `guessed`, or dropped where that is ""."""
    key = name.removeprefix(schema.PREFIX)
    pairs = list(zip(records, guessed, strict=True))
    rewritten = {pair: _format(entries(pair[0]) | {key: pair[1]}) for pair in set(pairs)}
    return np.array([rewritten[pair] for pair in pairs], dtype=object)


def guess_notes(net: pandapowerNet) -> list[Note]:
    """A note for each kind of guess that is still in force."""
    return [
        note
        for table in schema.TABLES
        for guess in _guesses(net, table)
        for note in _notes(net, table, guess)
    ]


def entries(record: str) -> dict[str, str]:
    """What a record holds, by key."""
    pairs = (entry.partition("=") for entry in record.split(";"))
    return {key: value for key, _, value in pairs if value}


def _format(held: dict[str, str]) -> str:
    kept = {key: value for key, value in held.items() if value}
    if not any(schema.PREFIX + key in FAILURE_DATA for key in kept):
        kept.pop(SOURCE, None)
    return ";".join(f"{key}={value}" for key, value in kept.items())


def _guesses(net: pandapowerNet, table: str, only: str = "") -> Iterator[Guess]:
    if RECORD not in net[table]:
        return
    codes, records = pd.factorize(columns.values(net, table, RECORD))
    parsed = [entries(record) for record in records]
    source = np.array([entry.get(SOURCE, "") for entry in parsed], dtype=object)[codes]
    keys = {key for entry in parsed for key in entry}
    for name, column in schema.columns_of(table).items():
        key = name.removeprefix(schema.PREFIX)
        if key not in keys or only not in ("", name):
            continue
        texts = pd.Series([entry.get(key, "") for entry in parsed], dtype=object)
        guessed = columns.parse(texts, column).value[codes]
        now = columns.read(net[table], column)
        if column.type == "number":  # JSON keeps 15 decimals only
            same = np.isclose(now.value, guessed, rtol=1e-9, atol=1e-14)
        else:
            same = now.value == guessed
        yield Guess(name, same & now.given, source)


def _notes(net: pandapowerNet, table: str, guess: Guess) -> Iterator[Note]:
    value = columns.values(net, table, guess.name)
    groups = guess.source if guess.name in FAILURE_DATA else np.full(len(value), guess.name)
    if schema.COLUMNS[guess.name].type == "choice":
        groups = value
    for group in pd.unique(groups[guess.rows]):
        rows = guess.rows & (groups == group)
        reason = _REASONS.get(group) or f"typical data from {CITATIONS.get(group, 'a catalogue')}"
        place = f"{table} {name_rows(net[table].index[rows])}"
        shown = _span(value[rows])
        yield Note("guess", table, f"{guess.name} of {place} is a guess, {shown}: {reason}.")


def _span(value: np.ndarray) -> str:
    distinct: Any = pd.unique(value)
    if value.dtype.kind != "f":
        return str(distinct[0])
    if len(distinct) > 2:
        return f"from {distinct.min():g} to {distinct.max():g}"
    return " or ".join(f"{number:g}" for number in sorted(distinct))
