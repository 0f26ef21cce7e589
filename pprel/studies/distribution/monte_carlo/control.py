"""The control variate: the sum of every arrival's outages, each counted as if it came alone.

The analytic study gives its mean, so only a year's excess over it is left to estimate.
"""

import numpy as np

from pprel.core.kernels import kernel
from pprel.studies.distribution.analytic.expectation import Expectation
from pprel.studies.distribution.indices import FIGURE_OF_INDEX, Weights, sum_by
from pprel.studies.distribution.monte_carlo.schedule import (
    ALONE,
    FIRST_ORDER,
    OutageSchedule,
    by_start,
    joined,
)
from pprel.studies.distribution.monte_carlo.tally import SAME_TIME_H
from pprel.studies.distribution.monte_carlo.totals import ControlMeans
from pprel.studies.distribution.study import Study


def control_means(study: Study, weights: Weights, known: Expectation) -> ControlMeans:
    """The control variate's mean for every figure."""
    weighted = known.by_load[:, FIGURE_OF_INDEX] * weights.by_load
    return ControlMeans(
        system=weighted.sum(axis=0, keepdims=True),
        feeder=sum_by(study.feeders.of_load, weighted),
        load=known.by_load,
        element=sum_by(study.element_of_mode, known.by_mode),
        failures=np.bincount(study.element_of_mode, study.modes.per_yr),
    )


def excess_spells(schedule: OutageSchedule, loads: int) -> np.ndarray:
    """The spells whose count is the excess. All others are the same on both sides."""
    real = schedule.spells.take(np.flatnonzero(_disturbed(schedule.spells, loads)))
    first_order = real.take(np.flatnonzero(real["role"] == ALONE))
    first_order["role"] = FIRST_ORDER
    return by_start(joined(real, first_order, schedule.displaced))


@kernel
def _disturbed(spells: np.ndarray, loads: int) -> np.ndarray:
    """Whether each spell's failure met another, or the spell touches another on some load."""
    disturbed = np.zeros(len(spells), np.bool_)
    back_h, latest = np.zeros(loads) - 1.0, np.zeros(loads, np.int64)
    for k, spell in enumerate(spells):
        disturbed[k] = spell["role"] != ALONE
        for load in range(spell["first"], spell["last"]):
            if spell["start_h"] <= back_h[load] + SAME_TIME_H:
                disturbed[k] = disturbed[latest[load]] = True
            if spell["sustained"] and spell["end_h"] > back_h[load]:
                back_h[load], latest[load] = spell["end_h"], k
    return disturbed
