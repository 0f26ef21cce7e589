"""Blocks of simulated years. Each depends on the seed and its own number alone."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from pprel.core.cache import BoundedCache
from pprel.core.constants import HOURS_PER_YEAR
from pprel.solvers.dispatch import Dispatcher, Point
from pprel.studies.adequacy.copper_plate import plate_years
from pprel.studies.adequacy.factors import compile_demand, compile_factors
from pprel.studies.adequacy.history import changes_per_year
from pprel.studies.adequacy.outage_intervals import OutageIntervals, cut_spans
from pprel.studies.adequacy.problem import AdequacyProblem
from pprel.studies.adequacy.sample import Block
from pprel.studies.adequacy.screen import Factors, unproven

_MOST_CACHED_BYTES = 200e6
_ENTRY_BYTES = 10_000  # of a topology's factors, besides their matrix


class PlateBlocks:
    """Called with a seed, a block's number and its length, it simulates the copper plate."""

    def __init__(self, problem: AdequacyProblem) -> None:
        self._draw, self._plate = problem.draw, problem.plate
        changes = changes_per_year(problem.chains, self._plate.year_h) + len(problem.failing)
        self.years = int(np.clip(250_000 / (changes + 1), 1, 10_000))

    def __call__(self, seed: int, block: int, years: int) -> Block:
        history = self._draw(years, seed, block)
        system = plate_years(self._plate, history)
        return Block(system, system, np.zeros((years, 0, 3)), {})


class NetworkBlocks:
    """The same with the DC network. Only states that the screen cannot clear reach the solver."""

    def __init__(self, problem: AdequacyProblem) -> None:
        self._problem, self._system = problem, problem.schedule.system
        self._demand = compile_demand(problem)
        self._factors = BoundedCache[Factors](_MOST_CACHED_BYTES)
        self._buses = len(problem.buses)
        self._bus_of_load = np.searchsorted(problem.buses, self._system.loads.bus)
        year_h = problem.plate.year_h
        size = changes_per_year(problem.chains, year_h) + self._buses / 10 + 1
        self.years = int(np.clip(min(50_000 / size, 100 * HOURS_PER_YEAR / year_h), 1, 10_000))
        self._planned = list(self._planned_runs())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_factors": BoundedCache(_MOST_CACHED_BYTES)}

    def __call__(self, seed: int, block: int, years: int) -> Block:
        problem, plate = self._problem, self._problem.plate
        history = problem.draw(years, seed, block)
        intervals = cut_spans(history, plate.step_h, len(plate.margin_mw))
        span, step = self._doubtful(intervals)
        # A new solver, so that no basis is carried over from another block.
        dispatcher = Dispatcher(self._system)
        shed_mw = self._shed_mw(dispatcher, intervals.out[span], step)
        start_h = np.minimum(
            np.maximum(intervals.start_h[span], step * plate.step_h), intervals.end_h[span]
        )
        end_h = np.minimum(intervals.end_h[span], (step + 1) * plate.step_h)
        shed_mw = np.column_stack([shed_mw.sum(axis=1), shed_mw])
        indices = _tally(years, intervals.year[span], start_h, end_h, shed_mw)
        return Block(indices[:, 0], plate_years(plate, history), indices[:, 1:], dispatcher.counts)

    def _planned_runs(self) -> Iterator[tuple[int, int, tuple[int, ...]]]:
        """The runs of steps with the same planned outages in the network."""
        unit, first = self._system.components.unit, 0
        planned = (tuple(c for c in out if unit[c] < 0) for out in self._problem.schedule.planned)
        for out, steps in groupby(planned):
            end = first + len(list(steps))
            yield first, end, out
            first = end

    def _doubtful(self, intervals: OutageIntervals) -> tuple[np.ndarray, np.ndarray]:
        """The spans and steps that may lose load, in the order of time."""
        in_network = np.append(self._demand.unit_of_component < 0, False)[intervals.out]
        damaged = in_network.any(axis=1)
        found = [np.zeros((0, 2), np.int64)]
        for first, end, planned in self._planned:
            touches = (intervals.first_step < end) & (intervals.end_step > first)
            groups: dict[tuple[int, ...], list[int]] = defaultdict(list)
            groups[planned] = np.flatnonzero(touches & ~damaged).tolist()
            for span in np.flatnonzero(touches & damaged).tolist():
                failed = self._problem.failing[intervals.out[span, in_network[span]]].tolist()
                groups[tuple(sorted({*planned, *failed}))].append(span)
            for out, chosen in groups.items():
                factors, members = self._factors_of(out), np.array(chosen, np.int64)
                found.append(unproven(factors, self._demand, intervals, members, first, end))
        span, step = np.concatenate(found).T
        order = np.lexsort((step, span))
        return span[order], step[order]

    def _factors_of(self, out: tuple[int, ...]) -> Factors:
        network = self._system.network
        assert network is not None
        if (factors := self._factors.get(out)) is None:
            factors = compile_factors(self._system, network, out)
            self._factors.keep(out, factors, factors.by_bus.nbytes + _ENTRY_BYTES)
        return factors

    def _point_key(self, step: int) -> tuple[Any, ...]:
        available_mw, load_mw = self._problem.available_mw[step], self._demand.load_mw[step]
        return available_mw.tobytes(), load_mw.tobytes(), self._problem.schedule.planned[step]

    def _shed_mw(self, dispatcher: Dispatcher, out: np.ndarray, step: np.ndarray) -> np.ndarray:
        """By state and bus. Interchangeable components share their solutions."""
        schedule, twin = self._problem.schedule, self._system.components.twin
        failing, unit = self._problem.failing.tolist(), self._system.components.unit
        shed_mw = np.zeros((len(step), self._buses))
        solved: dict[Any, int] = {}
        # Steps with the same point and the same planned outages share their solutions.
        kinds: dict[Any, int] = {}
        kind = {at: kinds.setdefault(self._point_key(at), len(kinds)) for at in set(step.tolist())}
        for state, (chains, at) in enumerate(zip(out.tolist(), step.tolist(), strict=True)):
            failed = sorted({*schedule.planned[at], *(failing[c] for c in chains if c >= 0)})
            available_mw = schedule.available_mw[at]
            lost = sorted((twin[c], available_mw[unit[c]]) for c in failed if unit[c] >= 0)
            key = (kind[at], *lost, *(c for c in failed if unit[c] < 0))
            if (same := solved.setdefault(key, state)) != state:
                shed_mw[state] = shed_mw[same]
                continue
            minimum_mw = np.minimum(schedule.minimum_mw[at], 0)
            point = Point(
                available_mw, minimum_mw, schedule.load_p_mw[at], schedule.load_q_mvar[at]
            )
            by_load = dispatcher.case(failed).shedding(point).shed_mw
            shed_mw[state] = np.bincount(self._bus_of_load, by_load, self._buses)
        return shed_mw


def _tally(
    years: int, year: np.ndarray, start_h: np.ndarray, end_h: np.ndarray, shed_mw: np.ndarray
) -> np.ndarray:
    """The indices by year and column of `shed_mw`, from states in the order of time."""
    lost, length_h = shed_mw > 0, (end_h - start_h)[:, None]
    begins = lost & (length_h > 0)
    follows = (year[1:] == year[:-1]) & (start_h[1:] == end_h[:-1])
    begins[1:] &= ~(lost[:-1] & follows[:, None])
    indices = np.zeros((years, shed_mw.shape[1], 3))
    np.add.at(indices, year, np.stack([lost * length_h, shed_mw * length_h, begins], axis=-1))
    return indices
