"""The textbook rule for all plain faults of a large net at once, by its compiled form.

It stands in for an `Incident` where no limit can bind. Every other fault takes the general rule.
"""

from itertools import chain

import numpy as np

from pprel.grid.failures import NOTHING, Fault
from pprel.grid.model import Grid
from pprel.grid.supply_tree import SupplyTree
from pprel.response.features import ANY_SHEDDING, Feature
from pprel.response.model import ResponseModel
from pprel.response.remedial.limit_check import LimitCheck
from pprel.response.restoration.compiled import Faults, compile_network, outages
from pprel.response.restoration.screening import Screen
from pprel.response.timeline import OUTAGE, Timeline

FEWEST_FAULTS = 300
SUPPORTED = (
    Feature.LIMITS | Feature.TAP_CONTROL | Feature.PROFILE | Feature.SPURIOUS_OPENING | ANY_SHEDDING
)
_NO_DEVICES = np.zeros(0, np.int64)


def applies(model: ResponseModel, faults: int) -> bool:
    """Whether the pass pays, and can stand in for the general rule."""
    return faults >= FEWEST_FAULTS and model.features in SUPPORTED


class TreePass:
    """The outages of the faults that it can answer, as one array sorted by fault."""

    def __init__(self, model: ResponseModel, faults: list[Fault], sustained_after_h: float) -> None:
        grid = self._grid = model.grid
        at_source = set(grid.source_section.tolist())
        self.answers = np.array(
            [
                bool(f.sections and not f.units)
                and f.opens == NOTHING
                and at_source.isdisjoint(f.sections)
                for f in faults
            ]
        )
        self.repair_h = np.array([fault.repair_h for fault in faults], float)
        self._plain = np.flatnonzero(self.answers)
        plain = [faults[fault] for fault in self._plain.tolist()]
        self._faults = Faults(
            np.fromiter(chain.from_iterable(fault.sections for fault in plain), np.int64),
            np.cumsum([0, *(len(fault.sections) for fault in plain)]),
            self.repair_h[self._plain],
            np.array([fault.transient for fault in plain], bool),
        )

        fault, first, last, back_h = _outages(grid, self._faults)
        self.fault, waits = self._plain[fault], np.isinf(back_h)
        self.outages = np.zeros(len(fault), OUTAGE)
        self.outages["first"], self.outages["last"] = first, last
        self.outages["end_h"], self.outages["waits"] = np.where(waits, 0, back_h), waits
        lasts_h = np.where(waits, self.repair_h[self.fault], back_h)
        self.outages["sustained"] = lasts_h > sustained_after_h + 1e-12
        self._first = np.searchsorted(self.fault, np.arange(len(faults) + 1))

    def screen(self, limits: LimitCheck, steps: list[int]) -> None:
        """Give up the faults after which a limit might bind at one of these steps."""
        grid, faults, tree = self._grid, self._faults, SupplyTree(self._grid)
        place, first = tree.place[faults.seeds], faults.first[:-1]
        heads = tree.nearest((tree.device >= 0) & grid.devices.protects[tree.device])
        head = np.minimum.reduceat(np.where(place >= 0, heads[place], -1), first)
        # All that such a fault can change lies below one device that protects.
        below = (head >= 0) & (np.maximum.reduceat(place, first) < tree.end[head])
        below &= tree.is_radial[head]
        tied = tree.highest(np.isin(np.arange(len(heads)), [tie.entry for tie in tree.ties])) > 0
        uses_ties, screen = tied[head] & ~faults.transient, Screen(grid, tree, limits, steps)
        self.answers[:] = False
        for with_ties in (False, True):
            chosen = below & (uses_ties == with_ties)
            passed = screen.passes(head[chosen], with_ties=with_ties)
            self.answers[self._plain[chosen]] = passed[head[chosen]]

    def timeline(self, fault: int) -> Timeline:
        """A fault's outages. It tells nothing of the switches, so it is no background."""
        outages = self.outages[self._first[fault] : self._first[fault + 1]]
        return Timeline(outages, 0.0, _NO_DEVICES, _NO_DEVICES, frozenset(), False, (), {})


def _outages(grid: Grid, faults: Faults) -> tuple[np.ndarray, ...]:
    """Of each outage: its fault, its first and last load, and when they are back."""
    devices, closed = grid.devices, grid.devices.normally_closed
    switching_h = np.where(devices.closable, devices.switching_h, np.inf)
    network, table, place = compile_network(
        grid.graph.ends,
        np.column_stack([switching_h, devices.reclose_h, devices.protects, closed]),
        grid.source_section,
        grid.graph.tree(grid.source_section, closed),
    )
    rows = outages(network, table, faults._replace(seeds=place[faults.seeds]))
    fault, first, end = rows[:, :3].astype(np.int64).T
    first_load = np.searchsorted(place[grid.loads.section], np.arange(len(place) + 2))
    some = first_load[first] < first_load[end]
    return fault[some], first_load[first[some]], first_load[end[some]], rows[some, 3]
