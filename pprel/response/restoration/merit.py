"""What makes one switch state better than another, for every built-in operator."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pprel.grid.model import Grid
from pprel.response.features import Feature
from pprel.response.incident import Incident
from pprel.response.state import State

# A voltage that is out by 0.01 pu takes about as much load to cure as an overload of 10 %.
_PER_PU = 10.0
_NOISE_MW = 1e-6
_FEW_SOURCES = 3  # with more, a move leaves most of the grid as it is


class Rank(NamedTuple):
    """Lower is better."""

    harms: bool  # whether a limit is newly broken for customers who have supply
    cuts: bool  # whether any of those customers goes off who need not give way
    unserved: tuple[float, ...]
    once_back: tuple[float, ...]  # the same after units have reconnected
    breaks: bool  # a limit
    drain_mw: float  # of batteries, which are kept for when the timers have run out
    overloads: bool


def drain_mw(grid: Grid, state: State) -> float:
    """What the batteries give to hold a state."""
    table = grid.elements.injections.table
    given = (mw for unit, mw in state.output_mw.items() if table[unit] == "storage")
    return round(sum(mw for mw in given if mw > _NOISE_MW), 4)


def is_settled(grid: Grid, state: State) -> bool:
    """Whether a state sheds no load, breaks no limit, and can last."""
    if state.breaches or state.overloads or (state.output_mw and drain_mw(grid, state)):
        return False
    return not state.shed[grid.loads.injection].any()


def is_contested(incident: Incident) -> bool:
    """Whether a limit may keep load off, while others have supply that they could give up."""
    if not incident.limited or not incident.interrupted(incident.state).any():
        return False
    return bool(incident._claims.open.any() or incident._can_give_way().any())


class Merit:
    """Compares states with the one that holds when it is made.

    `reclosed` gives the positions with the fault isolated and no tie closed, if they are known.
    """

    def __init__(
        self, incident: Incident, time_h: float, reclosed: np.ndarray | None = None
    ) -> None:
        self._time_h, self._reclosed = time_h, reclosed
        self._incident, self._grid, self._now = incident, incident.grid, incident.state
        self.off_now = incident.interrupted(self._now) | incident._claims.open
        self._limits = incident._model.evaluator.limits
        self._section = self._limits.section if self._limits else np.zeros(0, np.int64)
        self._buses = len(self._grid.bus_section)
        # The state that moves start from, and its excess, which holds in the parts that they leave.
        self._near: tuple[np.ndarray, np.ndarray] | None = None

    def rank(self, state: State) -> Rank:
        """A violation that no shedding cures counts for less than load that is off."""
        incident = self._incident
        return Rank(
            bool(state.breaches and self.harms(state)),
            incident._cuts(state),
            incident.unserved(state),
            incident._unserved_once_back(state, self._time_h),
            bool(state.breaches),
            drain_mw(self._grid, state),
            bool(state.overloads),
        )

    def harms(self, state: State) -> set[int]:
        """The limits that a state would newly break for customers who have supply now."""
        return {k for k in state.breaches - self._now.breaches if self._harms(state, k)}

    def overloaded(self, state: State) -> set[int]:
        """The branches' limits that a state would newly break."""
        first = 2 * self._buses
        stop = first + len(self._grid.branch_section)
        return {k for k in state.breaches - self._now.breaches if first <= k < stop}

    def _harms(self, state: State, limit: int) -> bool:
        grid, buses = self._grid, self._buses
        if limit < 0 or self._limits is None:  # no solution, or an island that lacks power
            return True
        healthy = ~self.off_now & self._now.live[grid.loads.section]
        if buses <= limit < 2 * buses:
            at_bus = grid.elements.injections.bus[grid.loads.injection] == limit - buses
            return bool((healthy & at_bus).any()) and limit not in self._without_ties(state)
        # Any other limit could be held by shedding them, if it lies on their way to the source.
        section = self._section[limit]
        if self._now.live[section]:
            return True
        without = grid.live(state.closed & (grid.graph.ends != section).all(axis=1))
        return not without[grid.loads.section[healthy]].all()

    def _without_ties(self, state: State) -> frozenset[int]:
        """What reclosing alone breaks: the protection could have left that very state."""
        if self._reclosed is not None:
            return self._incident.trial(self._reclosed, self._time_h).breaches
        ties = state.closed & ~self._incident.closed_before & ~self._now.closed
        return frozenset() if ties.any() else state.breaches

    def strain(self, closed: np.ndarray) -> float:
        """How far a state is beyond its limits with nothing shed; inf with no solution.

        It takes one load flow a step. The worst excess of each protection zone is added up, so that
        the number of rows that a line is written in does not matter.
        """
        excess = self._excess(closed)
        if not len(over := excess.nonzero()[0]):
            return 0.0
        by_zone = np.zeros(self._grid.graph.size)
        np.maximum.at(by_zone, self._zones(closed)[self._section[over]], excess[over])
        return round(float(by_zone.sum()), 5)

    def strained(self, closed: np.ndarray) -> tuple[set[int], set[int]]:
        """The sections that are overloaded, and those in a zone whose voltage is out."""
        excess = self._excess(closed)
        if self._has_many_parts and np.isfinite(excess).all():
            self._near = closed, excess
        over = excess.nonzero()[0]
        sections, zone = self._section[over], self._zones(closed)
        out = np.zeros(len(zone), bool)
        out[zone[sections[over < 2 * self._buses]]] = True
        return set(sections.tolist()), set(np.flatnonzero(out[zone]).tolist())

    def _zones(self, closed: np.ndarray) -> np.ndarray:
        return self._grid.graph.components(closed & ~self._grid.devices.protects)

    def _excess(self, closed: np.ndarray) -> np.ndarray:
        """By limit, how far the parts fed by the grid exceed it; 0 if it holds."""
        if self._near is None:
            return self._solve(closed)
        grid, (known, excess) = self._grid, self._near
        changed = grid.graph.reach(grid.graph.ends[closed != known].ravel(), closed)
        anew = self._solve(closed & changed[grid.graph.one])
        return np.where(changed[self._section], anew, excess)

    def _solve(self, closed: np.ndarray) -> np.ndarray:
        grid, limits = self._grid, self._limits
        worst = np.zeros(len(self._section))
        if limits is not None:
            circuit = limits.connect(closed)
            on = self.available & grid.connected(
                closed, grid.graph.reach(grid.main_section, closed)
            )
            for step in self._incident._case:
                excess = limits.at(step).excess(circuit, on)
                np.maximum(worst, np.inf if excess is None else excess, out=worst)
        worst[: 2 * self._buses] *= _PER_PU
        return worst

    @cached_property
    def _has_many_parts(self) -> bool:
        """A DC line would couple them."""
        coupled = Feature.VOLTAGE_CONTROL in self._incident._model.features
        return len(self._grid.main_section) > _FEW_SOURCES and not coupled

    @cached_property
    def dispatchable(self) -> np.ndarray:
        """By injection, whether the remedial step can move it beside the grid."""
        if self._limits is None:
            return np.zeros(len(self.available), bool)
        return self._limits.ratings.dispatchable

    @cached_property
    def available(self) -> np.ndarray:
        """By injection, whether it has neither failed nor is waiting to reconnect."""
        return self._incident._timers.available(self._time_h)
