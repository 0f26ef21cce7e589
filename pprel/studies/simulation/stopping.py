"""When a simulation is precise enough."""

import numpy as np

from pprel.data.notes import Note
from pprel.sampling.estimators import mean_of, ratio
from pprel.studies.expectation import Expectation
from pprel.studies.indices import ENS, SAIDI, SAIFI
from pprel.studies.simulation.totals import Totals

Z_95 = 1.959964
# An error estimated from fewer years with an interruption is itself too uncertain.
FEWEST_EVENTFUL_YEARS = 100
# Where no single failure interrupts anyone, this many quiet years end the run.
QUIET_YEARS = 100_000
_WATCHED = [SAIFI, SAIDI, ENS]


class StoppingRule:
    """The 95 % half-widths of SAIFI, SAIDI and ENS must fall below a share of their means.

    A sample that has not yet met a rare, heavy fault looks more precise than it is. The variance
    is therefore never taken below the one that the single faults are known to have.
    """

    def __init__(self, precision: float, expectation: Expectation) -> None:
        self._precision = precision
        self._known_variance = expectation.variance[_WATCHED]
        self._known_mean = expectation.by_mode.sum(axis=0)[_WATCHED]

    def years_needed(self, totals: Totals) -> float:
        """The length of run that the years so far point to."""
        mean, se = _watched(totals)
        expected = (mean > 0) | (self._known_mean > 0)
        if not expected.any():
            return QUIET_YEARS
        variance = np.maximum(se**2 * totals.years, self._known_variance)
        level = np.where(mean > 0, mean, self._known_mean)
        for_precision = ratio(variance * (Z_95 / self._precision) ** 2, level**2)
        eventful = np.maximum(totals.sums["years_with"][_WATCHED], 0.5)
        for_events = totals.years * FEWEST_EVENTFUL_YEARS / eventful
        return float(np.maximum(for_precision, for_events)[expected].max())


def _watched(totals: Totals) -> tuple[np.ndarray, np.ndarray]:
    system = totals.sums["system"]
    return mean_of(system[0, 0, _WATCHED], system[1, 0, _WATCHED], totals.years)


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
    else:
        return []
    return [Note("warning", "", text)]
