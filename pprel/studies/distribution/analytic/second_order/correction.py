"""Weigh each pair's overlap by the product of the two rates.

For a load's yearly figure F, failure modes with the rates l_i, and a year of T hours:

    F = sum_i l_i f_i + sum_(i != j) (l_i l_j / T) E[integral of (f_ij(g) - f_i - f_j) dg, g > 0]

f_i is the figure of failure i alone, and f_ij(g) that of i followed by j after a gap of g hours.
The mean is over both repair times, the outcomes of both event trees, and the load. `pairs` finds
the pairs that can differ from 0, `integral` integrates, and this module weighs and prices.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pprel.core.assumptions import Note
from pprel.core.constants import HOURS_PER_YEAR
from pprel.errors import InputError
from pprel.execution.progress import progress_bar
from pprel.grid.load_levels import ONE_CASE, Windows, crossed
from pprel.response.load_levels import PlansByLevel
from pprel.response.overlap_outcomes import OverlapOutcomes
from pprel.response.timeline import OUTAGE, Timeline
from pprel.sampling.estimators import ratio
from pprel.sampling.laws import Law, constant
from pprel.studies.distribution.analytic.expectation import Expectation
from pprel.studies.distribution.analytic.second_order.integral import (
    COARSE,
    EARLIER,
    FULL,
    LATER,
    Repair,
    nodes_of,
    overlap_h,
)
from pprel.studies.distribution.analytic.second_order.pairs import (
    UNLIKELY,
    Event,
    Pairs,
    find_pairs,
)
from pprel.studies.distribution.energy import Demand
from pprel.studies.distribution.indices import ENS, FIGURE_OF_INDEX, SAIDI, SAIFI, Weights
from pprel.studies.distribution.study import Study

_ROUNDING = 1e-12
_Timing = tuple[Law, float]  # a repair's law and its start


class SecondOrder(NamedTuple):
    """The yearly means with overlaps, laid out as in `Expectation`."""

    by_load: np.ndarray
    by_mode: np.ndarray
    pairs: int
    notes: list[Note]


def add_overlaps(
    study: Study, weights: Weights, single: Expectation, *, progress: bool | None
) -> SecondOrder:
    """Add to the single failures what each pair does beyond the two on their own."""
    pairs = find_pairs(study)
    sums = _Sums(study, weights, single)
    with progress_bar(progress, len(pairs.rows), "pair") as bar:
        for earlier, later, meets in pairs.rows:
            sums.add(pairs.events[earlier], pairs.events[later], meets=bool(meets))
            bar.update()
    by_load = _not_negative(single.by_load + sums.by_load[FULL])
    by_mode = _not_negative(single.by_mode + sums.by_mode)

    def system(figures: np.ndarray) -> np.ndarray:
        return (figures[:, FIGURE_OF_INDEX] * weights.by_load).sum(axis=0)[[SAIFI, SAIDI, ENS]]

    errors = ratio(system(abs(sums.by_load[FULL] - sums.by_load[COARSE])), system(by_load))
    notes = _notes(study, pairs, float(np.nan_to_num(errors).max()))
    return SecondOrder(by_load, by_mode, len(pairs.rows), notes)


def _not_negative(figures: np.ndarray) -> np.ndarray:
    if (figures < -_ROUNDING * np.maximum(figures.max(axis=0), 1)).any():
        raise InputError(
            "Outages overlap so often that order=2 would give negative figures. Check the failure "
            "rates and repair times, or use run_monte_carlo."
        )
    return np.maximum(figures, 0)


def _notes(study: Study, pairs: Pairs, error: float) -> list[Note]:
    texts = [
        f"Up to two failures at a time, in {len(pairs.rows):,} ordered pairs; run_monte_carlo adds "
        "the rest. Rates count per calendar year, time under repair included. Summing over repair "
        f"times errs by about {error:.1e} of SAIFI, SAIDI and ENS (the change with half the nodes)."
    ]
    if pairs.left_out:
        texts.append(
            f"Two outcomes with a joint probability below {UNLIKELY:g} count as not overlapping: "
            f"at most {pairs.left_out:.1e} of any pair of faults."
        )
    if study.responder.load_levels is not None:
        texts.append(
            "Both faults of a pair meet the load at the later one's start. Where the plan depends "
            "on the load, their overlap takes the mean demand over the shorter repair."
        )
    return [Note("method", "", text) for text in texts]


def _together(
    plans: tuple[PlansByLevel, ...],
) -> Iterator[tuple[Windows, tuple[int, int], tuple[Timeline, ...]]]:
    """Each range of cases in which all these plans keep one timeline."""
    if all(len(own.timelines) == 1 for own in plans):
        yield ONE_CASE, (0, 1), tuple(own.timelines[0] for own in plans)
        return
    windows, rows = crossed([(own.windows, own.level_of_case) for own in plans])
    for case, levels in enumerate(rows.tolist()):
        timelines = tuple(own.timelines[k] for own, k in zip(plans, levels, strict=True))
        yield windows, (case, case + 1), timelines


class _Patterns:
    """Numbers the distinct sets of outages that a load can have; 0 is none."""

    def __init__(self, loads: int) -> None:
        self._loads = loads
        self._number: dict[tuple, int] = {(): 0}
        self._outages = [np.zeros(0, OUTAGE)]
        self.of = lru_cache(maxsize=max(16, 4_000_000 // max(loads, 200)))(self._of)
        self.overlap_h = lru_cache(maxsize=100_000)(self._overlap_h)

    def _of(self, timeline: Timeline) -> np.ndarray:
        rows, numbers = timeline.outages.tolist(), np.zeros(self._loads, np.int64)
        for first, last in pairwise(sorted({edge for row in rows for edge in row[:2]})):
            own = tuple((0, 0, *row[2:]) for row in rows if row[0] <= first < row[1])
            if own not in self._number:
                self._number[own] = len(self._outages)
                self._outages.append(np.array(list(own), OUTAGE))
            numbers[first:last] = self._number[own]
        return numbers

    def _overlap_h(
        self, first: int, met: int, alone: int, charged: int, empty_h: float, *timings: _Timing
    ) -> np.ndarray:
        if met == alone == charged and not (first and alone):
            return np.zeros((2, 2, 3))
        earlier, later = (Repair(start_h, *nodes_of(law)) for law, start_h in timings)
        outages = (self._outages[number] for number in (first, met, alone, charged))
        return overlap_h(*outages, empty_h, earlier, later)

    def change_h(self, timelines: tuple[Timeline, ...], earlier: Law, later: Law) -> np.ndarray:
        """`overlap_h` for each load, with the loads as the last axis but one."""
        first, met, alone, charged = timelines
        empty_h = 0.0 if charged is met else first.empty_h
        timings = (earlier, first.repair_start_h), (later, alone.repair_start_h)
        numbers = np.array([self.of(timeline) for timeline in timelines])
        new = np.ones(self._loads, bool)
        new[1:] = (numbers[:, 1:] != numbers[:, :-1]).any(axis=0)
        runs = [self.overlap_h(*four, empty_h, *timings) for four in numbers[:, new].T.tolist()]
        return np.array(runs)[new.cumsum() - 1].transpose(1, 2, 0, 3)


class _Sums:
    """The corrections so far: by rule and load, and by mode."""

    def __init__(self, study: Study, weights: Weights, single: Expectation) -> None:
        self._study, self._responder, self._weights = study, study.responder, weights.by_load
        self.by_load = np.zeros((2, *single.by_load.shape))
        self.by_mode = np.zeros_like(single.by_mode)
        self._patterns, self._demand = _Patterns(len(study.grid.loads)), Demand(study.profiles)
        self._refusals = OverlapOutcomes(study.responder)
        self._met = lru_cache(maxsize=64)(study.responder.overlap_plans)

    def add(self, earlier: Event, later: Event, *, meets: bool) -> None:
        """Add one ordered pair."""
        first_per_yr, second_per_yr = (self._study.modes.per_yr[e.modes] for e in (earlier, later))
        own = earlier.group == later.group  # a mode does not overlap itself
        scale = earlier.share * later.share / HOURS_PER_YEAR
        of_first = scale * first_per_yr * (second_per_yr.sum() - own * first_per_yr)
        of_second = scale * second_per_yr * (first_per_yr.sum() - own * second_per_yr)
        shorter = min(earlier.law, later.law, key=lambda law: law.mean_h or np.inf)
        for weight, plans in self._outcomes(earlier.variant, later.variant, meets):
            for windows, cases, timelines in _together(plans):
                change_h = self._patterns.change_h(timelines, earlier.law, later.law)
                if change_h.any():
                    share = weight * (windows.share_below[cases[1]] - windows.share_below[cases[0]])
                    figures = share * self._priced(change_h, windows, cases, shorter)
                    self.by_load += of_first.sum() * figures.sum(axis=1)
                    sums = (figures[FULL][..., FIGURE_OF_INDEX] * self._weights).sum(axis=1)
                    self.by_mode[earlier.modes] += of_first[:, None] * sums[EARLIER]
                    self.by_mode[later.modes] += of_second[:, None] * sums[LATER]

    def _outcomes(
        self, earlier: int, later: int, meets: bool
    ) -> Iterator[tuple[float, tuple[PlansByLevel, ...]]]:
        """For each way that the devices answer in the overlap, the plans that `overlap_h` takes."""
        responder = self._responder
        first, alone = responder.plans(earlier), responder.plans(later)
        if not meets:
            yield 1.0, (first, alone, alone, alone)
            return
        charged = ~earlier if any(timeline.charged for timeline in first.timelines) else earlier

        def met(variant: int) -> list[Timeline]:
            return [t for one in (earlier, charged) for t in self._met((one, variant)).timelines]

        for variant, share in self._refusals.branches(later, met):
            yield (
                share,
                (first, self._met((earlier, variant)), alone, self._met((charged, variant))),
            )

    def _priced(
        self, change_h: np.ndarray, windows: Windows, cases: tuple[int, int], lasts: Law
    ) -> np.ndarray:
        """Counts and hours, followed by their energy and cost."""
        study = self._study

        def mean_mw(law: Law) -> np.ndarray:
            return study.demand_mw(self._demand.mean_factors(windows, *cases, 0, 0, law))

        figures = np.empty((*change_h.shape[:-1], self.by_load.shape[-1]))
        figures[..., :3] = change_h
        figures[..., 3] = change_h[..., 2] * mean_mw(lasts)
        cut_mw = mean_mw(constant(0.0)) * change_h[..., 0] if study.damage.per_mw.any() else 0.0
        figures[..., 4] = study.damage.cost(cut_mw, figures[..., 3])
        return figures
