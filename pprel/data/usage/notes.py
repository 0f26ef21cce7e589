"""Name all that holds data and that one study leaves unused."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data import columns, schema
from pprel.data.controllers import controllers_of, tap_controllers
from pprel.data.usage import native
from pprel.data.usage.answers import Answer, Gap, StudyName
from pprel.data.usage.conditions import CONDITIONS

MODEL_FEATURES = {"ac": ("network", "ac"), "dc": ("network",), "copper_plate": ()}
_NO_LIMIT = 1e8  # pandapower's converters write 1e9 for "none"
_UNKNOWN = Gap("pprel does not know this kind of element", flatters=True)
_NO_CONTROL = Gap("these controllers are not run: their taps and set points stay as they stand")


class Unused(NamedTuple):
    """A column that holds data and goes unused; or with no column, a table."""

    table: str
    column: str
    rows: np.ndarray  # a mask
    gap: Gap
    flatters: bool


def unused_notes(net: pandapowerNet, study: StudyName, features: Collection[str]) -> list[Note]:
    """One note for each reason. It is a warning where the result can be the better for it."""
    groups: dict[tuple[bool, bool, str], list[Unused]] = defaultdict(list)
    for one in unused_inputs(net, study, features):
        groups[one.flatters, one.gap.partly, one.gap.reason].append(one)
    notes = []
    for (flatters, partly, reason), group in groups.items():
        start = "Used only in part" if partly else "Ignored"
        end = " The result may be too good." if flatters else ""
        text = f"{start}, as {reason}: {_places(net, group)}.{end}"
        table = group[0].table if len({one.table for one in group}) == 1 else ""
        notes.append(Note("warning" if flatters else "ignored", table, text))
    return notes


def unused_inputs(
    net: pandapowerNet, study: StudyName, features: Collection[str]
) -> Iterator[Unused]:
    """Each column and table that holds data which this study leaves out."""
    survey = _Survey(net, frozenset({study, *features}))
    for table, answers in _open_answers(study, survey.features).items():
        if isinstance(frame := net.get(table), pd.DataFrame) and len(frame):
            present = {"", *frame.columns.tolist()}
            for name in (name for name in answers if name in present):
                yield from survey.unused(table, name, answers[name])
    yield from _controllers(net, survey.features)
    for table, frame in net.items():
        if _is_unknown_element(table, frame) and (live := columns.in_service(frame)).any():
            yield Unused(table, "", live, _UNKNOWN, True)


@cache
def _open_answers(study: StudyName, features: frozenset[str]) -> dict[str, dict[str, Answer]]:
    """By table and column, the gaps that the run's options leave for the net to settle."""
    uses = {(table, ""): use for table, use in native.TABLES.items()}
    for table, declared in native.COLUMNS.items():
        uses |= {(table, name): column.use for name, column in declared.items()}
    for name, column in schema.COLUMNS.items():
        uses |= {(table, name): column.use for table in column.tables}
    found: dict[str, dict[str, Answer]] = defaultdict(dict)
    for (table, name), use in uses.items():
        answer: Answer = getattr(use, study)
        if gaps := tuple(gap for gap in answer if features.isdisjoint(gap.unless.split(" or "))):
            found[table][name] = gaps
    return found


class _Survey:
    """Reads each condition once for each table."""

    def __init__(self, net: pandapowerNet, features: frozenset[str]) -> None:
        self._net, self.features = net, features
        self._met = cache(lambda word, table: CONDITIONS[word](net, table))
        self._live = cache(lambda table: columns.in_use(net, table))

    def unused(self, table: str, name: str, gaps: Answer) -> Iterator[Unused]:
        cells, left = _data(self._net, table, name)
        if name != "in_service" and left.any():
            left = left & self._live(table)
        for gap in gaps:
            rows = left
            for word in gap.unless.split(" or "):
                if word in CONDITIONS and rows.any():
                    rows = rows & np.logical_not(self._met(word, table))
            if rows.any():
                harms = gap.flatters
                harmful = rows & (harms if isinstance(harms, bool) else np.isin(cells, harms))
                for mask, flatters in ((harmful, True), (rows & ~harmful, False)):
                    if mask.any():
                        yield Unused(table, name, mask, gap, flatters)
                left = left & ~rows


def _data(net: pandapowerNet, table: str, name: str) -> tuple[np.ndarray, np.ndarray]:
    """A column's cells, and which of them say anything."""
    frame = net[table]
    if not name:
        return np.zeros(len(frame)), np.ones(len(frame), bool)
    if column := schema.COLUMNS.get(name):
        cells, given = columns.read(frame, column)
        zero_is_none = column.type == "number" and column.default == 0
        return cells, given & (cells != 0) if zero_is_none else given
    neutral = native.COLUMNS[table][name].neutral
    if native.is_text(name):
        return columns.read(frame, schema.label(name))
    cells = columns.native(frame, name)
    return cells, (np.abs(cells) < _NO_LIMIT) & (cells != (np.nan if neutral is None else neutral))


def _controllers(net: pandapowerNet, features: frozenset[str]) -> Iterator[Unused]:
    """A tap changer only helps. Any other controller may raise a load or lower a unit."""
    if len(taps := controllers_of(net, "TrafoController", "ShuntController")):
        run = tap_controllers(net) & (features >= {"taps", "load_flow"})
        for rows, flatters in ((taps & ~run, False), (~taps, True)):
            if (rows := rows & columns.in_service(net.controller)).any():
                yield Unused("controller", "", rows, _NO_CONTROL, flatters)


def _is_unknown_element(table: str, frame: object) -> bool:
    """A table of a later pandapower, or of another plugin, whose rows stand at buses."""
    known = table in native.COLUMNS or table in native.TABLES or table.startswith(("_", "res_"))
    if known or not isinstance(frame, pd.DataFrame) or "in_service" not in frame:
        return False
    return any(str(name).split("_")[-1] == "bus" for name in frame.columns)


def _places(net: pandapowerNet, group: list[Unused]) -> str:
    """As `k, rx of sgen 3, 4; net.poly_cost`. Rows are listed where they matter or are few."""
    names: dict[tuple[str, str], list[str]] = defaultdict(list)
    for one in group:
        some = one.flatters or one.gap.unless.split(" or ")[-1] in CONDITIONS
        labels = f" {name_rows(net[one.table].index[one.rows])}" if some else ""
        names[one.table, labels].append(one.column)
    return "; ".join(
        f"{', '.join(each)} of {table}{labels}" if any(each) else f"net.{table}{labels}"
        for (table, labels), each in names.items()
    )
