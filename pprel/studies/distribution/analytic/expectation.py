"""Weigh each fault's timelines by how often they occur.

    F = sum_m l_m sum_v p_v sum_b p_b f(v, b)

is a load's yearly figure, for failure modes m with the rates l_m, the outcomes v of a fault's event
tree, and load levels b. f is what that timeline does to the load, on average over the repair time.
Failures are Poisson, so a yearly sum has the variance sum_m l_m E[f^2].
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pprel.execution.progress import progress_bar
from pprel.grid.modes import Modes
from pprel.sampling.laws import Law, constant
from pprel.studies.distribution.analytic.range_sums import weigh_ranges
from pprel.studies.distribution.energy import Demand
from pprel.studies.distribution.indices import (
    ENS,
    FIGURE_OF_INDEX,
    LOAD_FIGURES,
    SAIDI,
    SUMMED,
    Weights,
)
from pprel.studies.distribution.study import Study

_NO_WAIT = constant(0.0)
_NEVER = 1e-10


class Expectation(NamedTuple):
    """Yearly means for faults that do not overlap."""

    by_load: np.ndarray  # loads x LOAD_FIGURES
    by_mode: np.ndarray  # modes x SUMMED, before dividing by the base
    variance: np.ndarray  # of one year's sums, leaving out what a profile adds


def expect(study: Study, weights: Weights, *, progress: bool | None) -> Expectation:
    """Go through every failure mode."""
    modes = study.modes
    result = Expectation(
        np.zeros((len(study.grid.loads), len(LOAD_FIGURES))),
        np.zeros((len(modes), len(SUMMED))),
        np.zeros(len(SUMMED)),
    )
    left = np.arange(len(modes))
    if (quick := study.responder.quick) is not None:
        result = Expectation(*weigh_ranges(study, weights, quick))
        left = left[~quick.answers[modes.fault]]
    alike = alike_modes(modes, left)
    weigher = _Weigher(study, weights, result.by_load)
    with progress_bar(progress, len(alike), "fault") as bar:
        for (fault, law), members in alike.items():
            per_yr = modes.per_yr[members]
            for variant, share in zip(*study.responder.branches(fault), strict=True):
                mean, mean_square = weigher.add(variant, law, share * per_yr.sum())
                result.by_mode[members] += np.outer(share * per_yr, mean)
                result.variance[:] += share * per_yr.sum() * mean_square
            bar.update()
    return result


def alike_modes(modes: Modes, chosen: np.ndarray) -> dict[tuple[int, Law], list[int]]:
    """The chosen modes, by their fault and the law of their repair."""
    alike = defaultdict(list)
    shape = np.nan_to_num(modes.repair_shape)
    for mode in chosen.tolist():
        law = Law(modes.repair_law[mode], modes.repair_h[mode], shape[mode])
        alike[modes.fault.item(mode), law].append(mode)
    return alike


class _Weigher:
    def __init__(self, study: Study, weights: Weights, by_load: np.ndarray) -> None:
        self._outages, self._weights, self._by_load = Outages(study), weights.by_load, by_load

    def add(self, variant: int, law: Law, per_yr: float) -> tuple[np.ndarray, np.ndarray]:
        """Add a fault to the loads' figures; return the mean and mean square of its sums."""
        mean, mean_square = np.zeros(len(SUMMED)), np.zeros(len(SUMMED))
        for share, outages in self._outages.by_level(variant, law):
            sums, per_repair_h = np.zeros(len(SUMMED)), np.zeros(len(SUMMED))
            for span, figures, waits in outages:
                self._by_load[span] += per_yr * share * figures
                added = (figures[:, FIGURE_OF_INDEX] * self._weights[span]).sum(axis=0)
                sums += added
                if waits:
                    per_repair_h[[SAIDI, ENS]] += added[[SAIDI, ENS]] / figures[0, 2]
            mean += share * sums
            repair_variance_h2 = law.mean_square_h2() - law.mean_h**2
            mean_square += share * (sums**2 + per_repair_h**2 * repair_variance_h2)
        return mean, mean_square


class Outage(NamedTuple):
    """What one outage adds to a range of loads, on average."""

    span: slice
    figures: np.ndarray  # loads x LOAD_FIGURES
    waits: bool  # it is sustained, and lasts until the repair


class Outages:
    """Turns timelines into figures by load."""

    def __init__(self, study: Study) -> None:
        self._study, self._demand = study, Demand(study.profiles)

    def by_level(self, variant: int, law: Law) -> Iterator[tuple[float, list[Outage]]]:
        """For each load level, its probability and the outages of a fault in it."""
        plans = self._study.responder.plans(variant)
        for level, (timeline, share) in enumerate(zip(plans.timelines, plans.share, strict=True)):
            cases = variant, int(plans.edges[level]), int(plans.edges[level + 1])
            yield share, list(self._outages(timeline.outages, cases, law))

    def _outages(self, rows: np.ndarray, cases: tuple[int, int, int], law: Law) -> Iterator[Outage]:
        for first, last, start_h, end_h, waits, sustained, on_return in rows.tolist():
            waits &= not on_return
            span, wait, occurs = slice(first, last), law if waits else _NO_WAIT, 1.0
            if start_h > end_h:  # it starts only if the repair is slow, and lasts the rest
                occurs = law.exceeds(start_h - end_h)
                if occurs < _NEVER:
                    continue
                rest_h = (law.mean_h - law.capped_mean_h(np.array(start_h - end_h))) / occurs
                wait, end_h = law._replace(mean_h=float(rest_h)), start_h
            figures = np.zeros((last - first, len(LOAD_FIGURES)))
            if sustained:
                self._sustained(figures, span, cases, start_h, end_h - start_h, wait)
            else:
                figures[:, 1] = 1
            yield Outage(span, figures * occurs, waits and sustained)

    def _sustained(
        self,
        figures: np.ndarray,
        span: slice,
        cases: tuple[int, int, int],
        start_h: float,
        fixed_h: float,
        wait: Law,
    ) -> None:
        study = self._study
        windows = study.responder.plans(cases[0]).windows

        def mean_mw(fixed_h: float, wait: Law) -> np.ndarray:
            factors = self._demand.mean_factors(windows, *cases[1:], start_h, fixed_h, wait)
            return study.demand_mw(factors, span)

        hours = fixed_h + wait.mean_h
        energy_mwh = hours * mean_mw(fixed_h, wait)
        cut_mw = mean_mw(0.0, _NO_WAIT) if study.damage.per_mw[span].any() else 0.0
        cost = study.damage.cost(cut_mw, energy_mwh, span)
        figures[:, 0], figures[:, 2], figures[:, 3], figures[:, 4] = 1, hours, energy_mwh, cost
