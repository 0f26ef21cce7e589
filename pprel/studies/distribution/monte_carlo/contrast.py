"""The yearly differences between a variant and the reference, and when they are resolved."""

import numpy as np

from pprel.core.assumptions import Note
from pprel.core.constants import FEWEST_EVENTFUL_YEARS, Z_95
from pprel.sampling.estimators import Estimate, mean_of, ratio
from pprel.studies.distribution.monte_carlo.stopping import WATCHED

# A difference below this share of its index is resolved as if it were that large: a precision
# relative to nothing would never be reached.
SMALLEST_DIFFERENCE = 0.01


class Contrast:
    """Sums of the differences in SAIFI, SAIDI and ENS. Arguments hold all the summed indices."""

    def __init__(self, known_reference: np.ndarray, known: np.ndarray) -> None:
        """The arguments are the two analytic results."""
        self._known_level = np.maximum(known_reference, known)[WATCHED]
        self._known = np.abs(known - known_reference)[WATCHED]
        self._years = 0
        self._level, self._total, self._squares, self._differing = np.zeros((4, len(WATCHED)))

    def add(self, reference: np.ndarray, variant: np.ndarray) -> None:
        """Add a block of years x indices."""
        level = np.maximum(reference, variant)[:, WATCHED]
        difference = (variant - reference)[:, WATCHED]
        self._years += len(difference)
        self._level += level.sum(axis=0)
        self._total += difference.sum(axis=0)
        self._squares += (difference**2).sum(axis=0)
        self._differing += np.count_nonzero(np.abs(difference) > 1e-7 * level, axis=0)

    def precision_reached(self) -> float:
        """The largest 95 % half-width over its difference; NaN with no interruption."""
        mean, se = self._estimate()
        return float(np.fmax.reduce(ratio(Z_95 * se, np.maximum(np.abs(mean), self._smallest()))))

    def years_needed(self, precision: float) -> float:
        """The length of run that the years so far point to."""
        for_precision = np.nan_to_num(self.precision_reached() / precision) ** 2
        for_events = FEWEST_EVENTFUL_YEARS / max(self._fewest_differing(), 0.5)
        return self._years * float(max(for_precision, for_events))

    def notes(self, name: str) -> list[Note]:
        """A warning where too few years differ for the standard errors."""
        differing = self._fewest_differing()
        text = (
            f"{name!r} differed from the reference in only {differing:.0f} years, too few to trust "
            "the standard errors of the differences. Simulate more years."
        )
        return [Note("warning", "", text)] if differing < FEWEST_EVENTFUL_YEARS else []

    def _estimate(self) -> Estimate:
        return mean_of(self._total, self._squares, self._years)

    def _smallest(self) -> np.ndarray:
        level = np.where(self._known_level > 0, self._known_level, self._level / self._years)
        return SMALLEST_DIFFERENCE * level

    def _fewest_differing(self) -> float:
        """Among the indices in which the difference matters."""
        matters = np.maximum(np.abs(self._estimate().value), self._known) > self._smallest()
        return float(self._differing[matters].min(initial=np.inf))
