"""When a simulation is precise enough."""

import numpy as np
from scipy import special

from pprel.core.assumptions import Note
from pprel.core.constants import FEWEST_EVENTFUL_YEARS, Z_95
from pprel.grid.modes import Modes
from pprel.sampling.estimators import ratio
from pprel.studies.distribution.analytic.expectation import Expectation
from pprel.studies.distribution.indices import ENS, SAIDI, SAIFI
from pprel.studies.distribution.monte_carlo.totals import Totals

# Where no single failure interrupts anyone, this many quiet years end the run.
QUIET_YEARS = 100_000
FEWEST_GROUPS = 50
FEWEST_INTERACTIONS = 300
WATCHED = [SAIFI, SAIDI, ENS]
# Cochran's rule: a mean is near enough to normal after this many times the squared skewness.
_YEARS_PER_SQUARED_SKEW = 25


class StoppingRule:
    """The 95 % half-widths of SAIFI, SAIDI and ENS must fall below a share of their means.

    A sample that has not yet met a rare, heavy fault looks more precise than it is. The variance
    is therefore never taken below the one that the single faults are known to have.
    """

    def __init__(self, precision: float, expectation: Expectation, modes: Modes) -> None:
        self._tail_years = years_for_tails(modes, expectation)
        self._precision = precision
        self._known_variance = expectation.variance[WATCHED]
        self._known_mean = expectation.by_mode.sum(axis=0)[WATCHED]

    def years_needed(self, totals: Totals) -> float:
        """The length of run that the years so far point to."""
        mean, se = _watched(totals)
        expected = (mean > 0) | (self._known_mean > 0)
        if not expected.any():
            return QUIET_YEARS
        sums, variance = totals.sums, se**2 * totals.years
        if "interactions" not in sums:  # the control variate leaves no single fault to chance
            seen = totals.system_means(plain=True).se[WATCHED] ** 2 * totals.years
            variance = variance + np.maximum(self._known_variance - seen, 0)
        level = np.where(mean > 0, mean, self._known_mean)
        for_precision = ratio(variance * (Z_95 / self._precision) ** 2, level**2)
        eventful = np.maximum(totals.sums["years_with"][WATCHED], 0.5)
        for_events = totals.years * FEWEST_EVENTFUL_YEARS / eventful
        needed = float(np.maximum(for_precision, for_events)[expected].max())
        if "groups" in sums:
            needed = max(needed, totals.years * FEWEST_GROUPS / _telling_groups(totals))
        if "interactions" in sums:
            met = int(sums["interactions"])
            needed = max(needed, totals.years * FEWEST_INTERACTIONS / met if met else QUIET_YEARS)
        return max(needed, self._tail_years)


def _telling_groups(totals: Totals) -> float:
    """The groups, or about how many of them stray from the usual count if that is fewer.

    Strata can fix a rare failure's count in nearly every group. Its error rests on the others.
    """
    mean, plain_se = (values[SAIFI] for values in totals.system_means(plain=True))
    if not plain_se > 0:
        return totals.groups
    events = (mean / plain_se) ** 2
    strays = events * (totals.system_means().se[SAIFI] / plain_se) ** 2
    return float(np.fmin(totals.groups, max(strays, 1)))


def _relative_moment(modes: Modes, power: int) -> np.ndarray:
    """By mode, the mean of a power of the repair time over its mean."""
    law, shape = modes.repair_law, modes.repair_shape
    k = np.where(law == "weibull", shape, 1.0)
    logarithm = special.gammaln(1 + power / k) - power * special.gammaln(1 + 1 / k)
    logarithm = np.where(law == "lognormal", power * (power - 1) / 2 * shape**2, logarithm)
    return np.exp(np.minimum(logarithm, 200) * ((law != "constant") & (modes.repair_h > 0)))


def _heavy(modes: Modes) -> np.ndarray:
    """The modes whose repair times spread more than a lognormal's with sigma 1."""
    return _relative_moment(modes, 2) > np.exp(1) * (1 + 1e-9)


def years_for_tails(modes: Modes, expectation: Expectation) -> float:
    """How long a run must be before heavy tails stop skewing its mean; 0 with none."""
    heavy = _heavy(modes)
    if not heavy.any():
        return 0.0
    # Each failure's hours are taken to grow in step with its repair time.
    hours, per_yr = expectation.by_mode[:, [SAIDI, ENS]].T / modes.per_yr, modes.per_yr
    second = hours**2 @ (per_yr * _relative_moment(modes, 2))
    third = hours**3 @ (per_yr * _relative_moment(modes, 3) * heavy)
    return _YEARS_PER_SQUARED_SKEW * float(np.nan_to_num(ratio(third, second**1.5)).max()) ** 2


def tail_notes(modes: Modes) -> list[Note]:
    """A warning where repair times have tails too heavy for the standard errors."""
    heavy = np.count_nonzero(_heavy(modes))
    text = (
        f"The repair times of {heavy:,} failure mode(s) have a heavier tail than a lognormal law "
        "with sigma 1. A run that misses the rare long repairs gives hours, energy and standard "
        "errors that are too low, so do not trust those errors. Check against run_analytic."
    )
    return [Note("warning", "", text)] if heavy else []


def _watched(totals: Totals) -> tuple[np.ndarray, np.ndarray]:
    mean, se = totals.system_means()
    return mean[WATCHED], se[WATCHED]


def precision_reached(totals: Totals) -> float:
    """The largest relative 95 % half-width of SAIFI, SAIDI and ENS; NaN with no interruption."""
    mean, se = _watched(totals)
    return float(np.fmax.reduce(ratio(Z_95 * se, mean)))


def sample_notes(totals: Totals) -> list[Note]:
    """A warning where the sample is too thin for its standard errors."""
    eventful = totals.sums["years_with"][SAIFI]
    if eventful == 0:
        text = (
            f"No sustained interruption in {totals.years:,} years. The zeros are not exact: with "
            f"95 % confidence SAIFI is below {3 / totals.years:.2g}."
        )
    elif eventful < FEWEST_EVENTFUL_YEARS:
        text = (
            f"Only {eventful} simulated years had a sustained interruption, too few to trust the "
            "standard errors. Simulate more years."
        )
    elif "groups" in totals.sums and _telling_groups(totals) < FEWEST_GROUPS:
        text = (
            f"The standard errors rest on about {_telling_groups(totals):.0f} independent groups "
            f"of years, too few to trust them: they need {FEWEST_GROUPS}. Simulate more years."
        )
    elif totals.sums.get("interactions", FEWEST_INTERACTIONS) < FEWEST_INTERACTIONS:
        text = (
            f"Overlapping outages changed only {totals.sums['interactions']} years, too few to "
            f"trust the standard errors of the control variate, which need {FEWEST_INTERACTIONS}. "
            "Simulate more years."
        )
    else:
        return []
    return [Note("warning", "", text)]
