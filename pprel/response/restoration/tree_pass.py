"""The textbook rule for all plain radial faults at once, in time linear in the size of the net.

It stands in for an `Incident` where the answer can be read off the supply tree, and no limit can
bind. Every other fault takes the general rule.
"""

from typing import NamedTuple

import numpy as np

from pprel.core.kernels import kernel
from pprel.grid.failures import NOTHING, Fault
from pprel.grid.supply_tree import SupplyTree
from pprel.response.features import ANY_SHEDDING, Feature
from pprel.response.model import ResponseModel
from pprel.response.restoration.screening import Screen
from pprel.response.timeline import OUTAGE, Timeline

FEWEST_FAULTS = 300
SUPPORTED = Feature.LIMITS | Feature.PROFILE | Feature.SPURIOUS_OPENING | ANY_SHEDDING
_WAITS = np.inf
_NO_DEVICES = np.zeros(0, np.int64)


class _Tree(NamedTuple):
    """By place."""

    parent: np.ndarray
    end: np.ndarray
    first_load: np.ndarray
    head: np.ndarray  # the first place of its protection zone
    switching_h: np.ndarray  # of the device that feeds it
    reclose_h: np.ndarray
    tie_h: np.ndarray  # the one switching time of all below it; inf with no tie; NaN if mixed
    lowest_donor: np.ndarray
    highest_donor: np.ndarray


def applies(model: ResponseModel, faults: int) -> bool:
    """Whether the pass pays, and can stand in for the general rule."""
    return faults >= FEWEST_FAULTS and model.features in SUPPORTED


class TreePass:
    """The outages of the faults that it can answer, as one array sorted by fault."""

    def __init__(self, model: ResponseModel, faults: list[Fault], sustained_after_h: float) -> None:
        tree = self.tree = SupplyTree(model.grid)
        arrays = _arrays(model, tree)
        section = np.array(
            [
                f.sections[0] if len(f.sections) == 1 and f.opens == NOTHING and not f.units else -1
                for f in faults
            ],
            np.int64,
        )
        place = tree.place[section]
        self._head = np.where((section >= 0) & (place >= 0), arrays.head[place], -1)
        self.answers = (self._head >= 0) & tree.is_radial[self._head]
        self.repair_h = np.array([fault.repair_h for fault in faults])
        transient = np.array([fault.transient for fault in faults], bool)
        self._uses_ties = self.answers & ~transient & (arrays.tie_h[self._head] != np.inf)

        rows = _outages(arrays, place, transient, self.repair_h, self.answers)
        rows = rows[self.answers[rows[:, 0].astype(np.int64)]]
        self.fault = rows[:, 0].astype(np.int64)
        waits = rows[:, 3] == _WAITS
        self.outages = np.zeros(len(rows), OUTAGE)
        self.outages["first"], self.outages["last"] = rows[:, 1], rows[:, 2]
        self.outages["end_h"], self.outages["waits"] = np.where(waits, 0, rows[:, 3]), waits
        lasts_h = np.where(waits, self.repair_h[self.fault], rows[:, 3])
        self.outages["sustained"] = lasts_h > sustained_after_h + 1e-12
        self._first = np.searchsorted(self.fault, np.arange(len(faults) + 1))

    def screen(self, screen: Screen) -> None:
        """Give up the faults after which a limit might bind."""
        for with_ties in (False, True):
            chosen = self.answers & (self._uses_ties == with_ties)
            heads = self._head[chosen]
            self.answers[chosen] = screen.passes(heads, with_ties=with_ties)[heads]

    def timeline(self, fault: int) -> Timeline:
        """A fault's outages. It tells nothing of the switches, so it is no background."""
        outages = self.outages[self._first[fault] : self._first[fault + 1]]
        return Timeline(outages, 0.0, _NO_DEVICES, _NO_DEVICES, frozenset(), False, (), {})


def _arrays(model: ResponseModel, tree: SupplyTree) -> _Tree:
    devices, count = model.grid.devices, len(tree.section)
    switching_h = devices.switching_h[tree.device]
    fed = tree.device >= 0
    # The range of the switching times that lie strictly below each place, ties included.
    quickest, slowest = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(quickest, tree.parent[fed], switching_h[fed])
    np.maximum.at(slowest, tree.parent[fed], switching_h[fed])
    lowest_donor, highest_donor = np.full(count, float(count)), np.full(count, -1.0)
    for entry, donor, closing in tree.ties:
        time_h = devices.switching_h[list(closing)].max()
        quickest[entry], slowest[entry] = min(quickest[entry], time_h), max(slowest[entry], time_h)
        lowest_donor[entry] = min(lowest_donor[entry], donor)
        highest_donor[entry] = max(highest_donor[entry], donor)
    quickest, slowest = tree.lowest(quickest), tree.highest(slowest)
    highest_donor = tree.highest(highest_donor)
    tie_h = np.where((quickest == slowest) & (switching_h <= slowest), slowest, np.nan)
    return _Tree(
        tree.parent,
        tree.end,
        tree.first_load,
        tree.nearest(fed & devices.protects[tree.device]),
        switching_h,
        devices.reclose_h[tree.device],
        np.where(highest_donor < 0, np.inf, tie_h),
        tree.lowest(lowest_donor),
        highest_donor,
    )


@kernel
def _outages(
    tree: _Tree, place: np.ndarray, transient: np.ndarray, repair_h: np.ndarray, answers: np.ndarray
) -> np.ndarray:
    """Rows of a fault, its first and last load, and their hours. Clears `answers` where unsure."""
    quicker = _quicker_above(tree.parent, tree.switching_h)
    rows = [(0, 0, 0, 0.0) for _ in range(0)]
    for fault in range(len(place)):
        if not answers[fault]:
            continue
        here = place[fault]
        head = tree.head[here]
        if transient[fault]:
            rows.append((fault, head, tree.end[head], tree.reclose_h[head]))
        elif np.isnan(tree.tie_h[head]):
            answers[fault] = False
        elif tree.tie_h[head] < repair_h[fault]:
            answers[fault] = _with_ties(tree, fault, here, rows)
        else:
            _from_above(tree, quicker, fault, here, repair_h[fault], rows)
    table, count = np.empty((len(rows), 4)), 0
    for fault, first, end, hours in rows:
        if tree.first_load[first] < tree.first_load[end]:
            table[count, 0], table[count, 3] = fault, hours
            table[count, 1], table[count, 2] = tree.first_load[first], tree.first_load[end]
            count += 1
    return table[:count]


@kernel(inline="always")
def _quicker_above(parent: np.ndarray, switching_h: np.ndarray) -> np.ndarray:
    quicker = np.empty(len(parent), np.int64)
    for place in range(len(parent)):
        above = parent[place]
        while above >= 0 and switching_h[above] >= switching_h[place]:
            above = quicker[above]
        quicker[place] = above
    return quicker


@kernel(inline="always")
def _from_above(
    tree: _Tree, quicker: np.ndarray, fault: int, here: int, repair_h: float, rows: list
) -> None:
    """With no tie, each quicker switch on the way up frees the loads above it sooner."""
    head, hours = tree.head[here], _WAITS
    first = end = cut = here
    while cut > head:
        time_h = max(tree.switching_h[head], tree.switching_h[cut])
        if time_h < min(repair_h, hours):
            rows.append((fault, cut, first, hours))
            rows.append((fault, end, tree.end[cut], hours))
            first, end, hours = cut, tree.end[cut], time_h
        cut = quicker[cut]
    rows.append((fault, head, first, hours))
    rows.append((fault, end, tree.end[head], hours))


@kernel(inline="always")
def _with_ties(tree: _Tree, fault: int, here: int, rows: list) -> bool:
    """All switches take the same time: a branch is back then if a tie leads past the fault."""
    head, end, sure = tree.head[here], tree.end[here], True
    time_h = tree.tie_h[head]
    rows.append((fault, head, here, time_h))
    rows.append((fault, end, tree.end[head], time_h))
    rows.append((fault, here, here + 1, _WAITS))
    child = here + 1
    while child < end:
        low, high = tree.lowest_donor[child], tree.highest_donor[child]
        escapes = low < here or high >= end
        # A tie to a sibling helps only if that one is resupplied: leave it to the general rule.
        sure = sure and (escapes or not (low < child or high >= tree.end[child]))
        rows.append((fault, child, tree.end[child], time_h if escapes else _WAITS))
        child = tree.end[child]
    return sure
