"""The expected demand during an outage, when loads follow a profile."""

from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from scipy import fft, sparse

from pprel.grid.load_levels import Windows
from pprel.grid.profiles import Profiles
from pprel.sampling.laws import Law, quantile_h

_STARTS_PER_SLOT = 32
_MOST_LAGS = 200_000


class Demand:
    """Means of a profile's factors over the faults that start in a range of load cases."""

    def __init__(self, profiles: Profiles) -> None:
        self._factors, self._step_h = profiles.factors, profiles.step_h
        self._overall = profiles.factors.mean(axis=0)
        kept = max(4, 10_000_000 // profiles.factors.size)
        self._below = lru_cache(maxsize=kept)(self._sums_below)
        self._means = lru_cache(maxsize=kept)(self._step_means)

    def mean_factors(
        self, windows: Windows, first: int, last: int, start_h: float, fixed_h: float, law: Law
    ) -> np.ndarray:
        """By column, the mean factor over an outage, for faults in cases `first` to `last - 1`.

        The outage starts `start_h` after the fault and lasts `fixed_h` plus a draw of `law`.
        With no length, this is the factor at its start.
        """
        if last - first == len(windows.steps):
            return self._overall
        below = self._below(windows, start_h, fixed_h, law)
        return (below[last] - below[first]) / np.diff(windows.share_below[[first, last]])

    def _sums_below(self, windows: Windows, start_h: float, fixed_h: float, law: Law) -> np.ndarray:
        steps, parts = len(self._factors), len(windows.cuts) - 1
        by_case = np.zeros((len(windows.steps) + 1, self._factors.shape[1]))
        for part, span in enumerate(pairwise(windows.cuts.tolist())):
            if span[0] < span[1]:
                share = np.full(steps, (span[1] - span[0]) / steps)
                rows = windows.case_of_slot[part::parts] + 1
                sums = sparse.csc_matrix((share, rows, np.arange(steps + 1)), (len(by_case), steps))
                by_case += sums @ self._means(span, start_h, fixed_h, law)
        return by_case.cumsum(axis=0)

    @cached_property
    def _spectrum(self) -> np.ndarray:
        return fft.rfft(self._factors, axis=0)

    def _step_means(
        self, span: tuple[float, float], start_h: float, fixed_h: float, law: Law
    ) -> np.ndarray:
        """By step and column, the mean over the outage of a fault in this part of the step."""
        weights = fft.rfft(self._lag_weights(span, start_h, fixed_h, law)).conj()
        return fft.irfft(self._spectrum * weights[:, None], len(self._factors), axis=0)

    def _lag_weights(
        self, span: tuple[float, float], start_h: float, fixed_h: float, law: Law
    ) -> np.ndarray:
        """The share of the outage that falls in each step after the fault's own."""
        steps, step_h = len(self._factors), self._step_h
        within = np.linspace(*span, 2 * _STARTS_PER_SLOT + 1)[1::2]
        begins_h = start_h + within * step_h
        mean_h = fixed_h + law.mean_h
        if mean_h == 0:
            return np.bincount((begins_h // step_h).astype(int) % steps, None, steps) / len(within)
        longest_h = quantile_h(law.name, *np.array([law.mean_h, law.shape, 1 - 1e-9]))
        lags = min(int((start_h + fixed_h + longest_h) / step_h) + 3, _MOST_LAGS)
        since_h = np.maximum(np.arange(lags)[:, None] * step_h - begins_h, 0)
        so_far_h = np.minimum(since_h, fixed_h) + law.capped_mean_h(
            np.maximum(since_h - fixed_h, 0)
        )
        shares = np.diff(so_far_h.mean(axis=1)) / mean_h
        # The far tail of the law meets every step alike.
        return np.bincount(np.arange(lags - 1) % steps, shares, steps) + (1 - shares.sum()) / steps
