"""The search for the best switch state at one time.

1. Isolate the fault, reclose, and close the first route to each dark part. Mostly that is all.
2. Else try the obvious others: reclosing alone, the present ties, and the standby units.
3. Move open points while that lessens the strain, which needs no shedding to be worked out.
4. From the best so far, take single steps while the state, with its shedding, gets better.

Of all the states tried and the present one, the best by `Merit` is taken.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pprel.response.incident import Incident
from pprel.response.restoration.merit import Merit, Rank, is_settled
from pprel.response.restoration.moves import Exchange, Moves
from pprel.response.restoration.routes import Routes, preference
from pprel.response.state import State

# With up to this many places for open points, each is tried with its shedding.
_FEW_PLACES = 24
_LEAST_GAIN = 0.02  # of the strain; less is the side effect of a move elsewhere


class Stage:
    """`operable` is the mask of the devices that can have moved by `time_h`."""

    def __init__(self, incident: Incident, time_h: float, operable: np.ndarray) -> None:
        self.incident, self.time_h = incident, time_h
        grid = self.grid = incident.grid
        now = self.now = incident.state
        operable = operable & grid.devices.closable
        # A device that cannot move stays as it is, but a unit can always be stopped.
        running = now.closed & grid.devices.at_source
        self.isolated = grid.graph.reach(incident.faulted, now.closed & ~operable & ~running)
        self._isolating = grid.graph.boundary(self.isolated)
        self.usable = operable & ~grid.graph.touching(self.isolated)
        # Starting from the old positions sends loads back to their own supply where possible.
        self.reclosed = np.where(self.usable, incident.closed_before, now.closed) & ~self._isolating
        self.merit = Merit(incident, time_h, self.reclosed)
        self._tried: dict[bytes, tuple[Rank, State]] = {}
        self._strains: dict[bytes, float] = {}
        self._relaxed: dict[bytes, np.ndarray] = {}
        self._is_wide = False

    def best(self) -> State:
        """The best state found, which may be the present one."""
        ever_off = np.any([self.incident.interrupted(c.state) for c in self.incident.changes], 0)
        waiting = self.grid.loads.section[ever_off]
        first = self._connect(self.reclosed, waiting)
        if not self._relaxes_fully(first) and not is_settled(self.grid, self.trial(first)):
            self._explore(first, waiting)
        return self.chosen()

    def _relaxes_fully(self, first: np.ndarray) -> bool:
        """Whether moving open points cures what the first ties break, which spares all shedding."""
        if (
            len(self.grid.unit_devices)
            or not (first > self.reclosed).any()
            or not self._strain(first)
        ):
            return False
        self.incident._withstand.note_limited(
            first, self.merit.available & self.grid.connected(first, self.grid.live(first))
        )
        relaxed = self._relax(first)
        return not self._strain(relaxed) and self._is_enough(relaxed)

    def widen(self) -> None:
        """Among many places, go on from the best state with more of them tried."""
        self._is_wide = True
        self.improve(self.chosen().closed)

    def chosen(self) -> State:
        """Of equals, the nearest to the normal state, then the one with the preferred devices."""
        tried = [self._beside_others(*pair) for pair in self._tried.values()]
        least = min(rank for rank, _ in tried)
        equal = [state for rank, state in tried if rank == least]
        now = self.merit.rank(self.now)
        if least > now:
            return self.now
        if least == now and len(self._tried) > 1:
            # Nothing is gained, so nothing is switched but to isolate the fault.
            isolated = self.trial(self.now.closed & ~self._isolating)
            equal = [
                state for state in equal if not (state.closed > self.incident.closed_before).any()
            ]
            equal += [isolated] * (self.merit.rank(isolated) <= now)
        return min(equal, key=self._effort) if equal[1:] else [*equal, self.now][0]

    def declined(self, chosen: State) -> set[int]:
        """The limits for whose sake a state that supplies more was given up."""
        if not (harmful := [pair for pair in self._tried.values() if pair[0].harms]):
            return set()
        # Where load is shed, the limits that hold it back are no news.
        dark = self.incident.interrupted(chosen) & ~chosen.live[self.grid.loads.section]
        left = self.incident.unserved(chosen)
        better = [
            (rank, state)
            for rank, state in harmful
            if rank.unserved < left and (dark > self.incident.interrupted(state)).any()
        ]
        return self.merit.harms(min(better, key=lambda pair: pair[0])[1]) if better else set()

    def trial(self, closed: np.ndarray) -> State:
        """The state of these positions, which from now on is among those to choose from."""
        return self._ranked(closed)[1]

    def _ranked(self, closed: np.ndarray) -> tuple[Rank, State]:
        if (key := closed.tobytes()) not in self._tried:
            state = self.incident.trial(closed, self.time_h)
            self._tried[key] = self.merit.rank(state), state
        return self._beside_others(*self._tried[key])

    def _beside_others(self, rank: Rank, state: State) -> tuple[Rank, State]:
        """An overload is not past curing if other positions reach the same loads without it."""
        if state.breaches and not rank.harms and (overloaded := self.merit.overloaded(state)):
            reached = self._wanted[state.live[self._wanted]]
            for other, rival in self._tried.values():
                holds = rival.breaches < state.breaches and overloaded - rival.breaches
                if holds and not (other.harms or other.cuts) and rival.live[reached].all():
                    return rank._replace(harms=True), state
        return rank, state

    def _strain(self, closed: np.ndarray) -> float:
        if (key := closed.tobytes()) not in self._strains:
            self._strains[key] = self.merit.strain(closed)
        return self._strains[key]

    def _effort(self, state: State | np.ndarray) -> tuple[int, list[int]]:
        closed = state.closed if isinstance(state, State) else state
        turns = preference(self.grid)[closed != self.reclosed]
        return len(turns), sorted(turns.tolist())

    def _connect(self, start: np.ndarray, waiting: np.ndarray, *, main: bool = True) -> np.ndarray:
        """Close the first route to each part with such sections: to the grid, else to a unit."""
        grid, closed = self.grid, start.copy()
        kinds = [grid.main_section] * main + [grid.source_section] * (len(grid.unit_devices) > 0)
        for supplies in kinds:
            while len(dark := waiting[~grid.graph.reach(supplies, closed)[waiting]]):
                routes = Routes(grid, closed, self.usable, supplies)
                found = (route for part in routes.parts(dark) for route in routes.to_supply(part))
                if (route := next(found, None)) is None:
                    break
                closed[list(route.closes)] = True
        return closed

    @cached_property
    def _wanted(self) -> np.ndarray:
        """The sections of all the loads that had supply before the fault."""
        sections = self.grid.loads.section
        return sections[(self.merit.off_now | self.now.live[sections]) & ~self.isolated[sections]]

    def _explore(self, first: np.ndarray, waiting: np.ndarray) -> None:
        grid = self.grid
        joined = self._connect(self.reclosed, self._wanted)
        starts = [first, joined, self._connect(self.now.closed & ~self._isolating, waiting)]
        if len(grid.unit_devices):
            for closed in (joined, self._connect(self.reclosed, waiting, main=False)):
                starts += [closed, self.with_units(closed)]
        for closed in starts:
            if self._is_enough(closed):
                return
        has_choice = len(grid.unit_devices) or (self.usable & ~self.reclosed).any()
        if not has_choice and not self.trial(joined).breaches:
            return
        starts.append(relaxed := self._relax(joined))
        if self._is_enough(relaxed):
            return
        starts += [self.reclosed, self.now.closed & ~self._isolating]
        moves, alone = Moves(grid, joined, self.usable), []
        for route, cuts in moves.exchanges():  # each other tie alone
            alone += [moves.after(route.closes, cut) for cut in cuts if not self.reclosed[cut]]
        self.improve(min(starts + alone, key=self._standing))
        # A state that is poor as it stands may be one step from the best.
        for closed in (relaxed, joined, *alone):
            if not self._is_enough(self.chosen().closed) and self._has_few_places:
                self.improve(closed)

    def with_units(self, closed: np.ndarray) -> np.ndarray:
        """The same positions, with every standby unit started that has voltage."""
        grid = self.grid
        return closed | (self.usable & (grid.devices.unit >= 0) & grid.live(closed)[grid.graph.one])

    def _is_enough(self, closed: np.ndarray) -> bool:
        """Whether a state lasts, within its limits, and supplies all that can be reached."""
        state = self.trial(closed)
        return is_settled(self.grid, state) and bool(state.live[self._reachable].all())

    @cached_property
    def _reachable(self) -> np.ndarray:
        return self._wanted[self.grid.live(self.reclosed | self.usable)[self._wanted]]

    @cached_property
    def _has_few_places(self) -> bool:
        moves = Moves(self.grid, self._connect(self.reclosed, self._wanted), self.usable)
        return sum(len(exchange.cuts) for exchange in moves.exchanges()) <= _FEW_PLACES

    def _standing(self, closed: np.ndarray) -> tuple[Rank, float, tuple[int, list[int]]]:
        return self._ranked(closed)[0], self._strain(closed), self._effort(closed)

    def _relax(self, closed: np.ndarray) -> np.ndarray:
        """Move one open point after another to where the strain is least."""
        if (key := closed.tobytes()) in self._relaxed:
            return self._relaxed[key]
        while strain := self._strain(closed):
            steps = self._least_strained(Moves(self.grid, closed, self.usable))
            if not steps or self._strain(steps[0]) >= strain * (1 - _LEAST_GAIN):
                break
            closed = steps[0]
        self._relaxed[key] = closed
        return closed

    def _least_strained(self, moves: Moves) -> list[np.ndarray]:
        """The best place for each open point that can take load off a strained part, best first."""
        strain, steps = self._strain(moves.closed), []
        overloaded, off_voltage = self.merit.strained(moves.closed)
        for exchange in moves.exchanges(overloaded | moves.above(off_voltage)):
            steps.append(self._best_place(moves, exchange, strain))
            if not self._strain(steps[-1]):
                break
        return sorted(steps, key=lambda closed: (self._strain(closed), self._effort(closed)))

    def _best_place(self, moves: Moves, exchange: Exchange, strain: float) -> np.ndarray:
        """As more is handed over, the strain falls and then rises: find the turn by bisection."""

        def at(place: int) -> np.ndarray:
            return moves.after(exchange.route.closes, exchange.cuts[place])

        low, high = 0, len(exchange.cuts) - 1
        if strain == np.inf or high < 3:
            return min(map(at, range(high + 1)), key=self._strain)
        if self._strain(at(0)) > strain:
            return at(0)
        if not self._strain(at(high)):  # the other route alone
            return at(high)
        while low < high:
            middle = (low + high) // 2
            here, beyond = self._strain(at(middle)), self._strain(at(middle + 1))
            if not here:
                return at(middle)
            falls = beyond < here or strain == here == beyond
            low, high = (middle + 1, high) if falls else (low, middle)
        return at(low)

    def improve(self, closed: np.ndarray) -> None:
        """Take the best single step, for as long as there is one that gains."""
        while not self._is_enough(closed):
            steps = list(self._steps(closed))
            least = min((self._ranked(step)[0] for step in steps), default=None)
            steps = [step for step in steps if self._ranked(step)[0] == least]
            if not steps:
                return
            step = min(steps, key=self._standing)
            rank, strain, _ = self._standing(closed)
            if self._standing(step)[:2] >= (rank, strain * (1 - _LEAST_GAIN)):
                return
            closed = step

    def _steps(self, closed: np.ndarray) -> Iterator[np.ndarray]:
        moves = Moves(self.grid, closed, self.usable)
        yield from moves.joins(self._wanted)
        yield from moves.starts()
        at_dark = self.grid.graph.touching(~self.now.live)
        breaks = bool(self.trial(closed).breaches - self.now.breaches)
        # Nobody is put on an island for the sake of a limit that was broken before.
        rank = self._ranked(closed)[0]
        if breaks or (len(self.grid.unit_devices) and (any(rank.unserved) or rank.overloads)):
            yield from moves.partings(at_dark & breaks, self.merit.dispatchable)
        if self._has_few_places:
            for route, cuts in moves.exchanges():
                yield from (moves.after(route.closes, cut) for cut in cuts)
        elif self._is_wide:
            for route, cuts in moves.exchanges():
                yield from (moves.after(route.closes, cut) for cut in cuts[:2])
            yield from self._least_strained(moves)
