"""Exact combination of independent quantities that each take a few values.

P(X + Y = z) = sum of P(X = x) P(Y = y) over x + y = z.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

MOST_STATES = 2**18
# Sums taken in another order differ in their last bits, and are still one state.
_SAME = 1e-12


class Tail(NamedTuple):
    """What lies below some levels."""

    probability: np.ndarray
    shortfall: np.ndarray  # the mean of max(level - value, 0)
    frequency: np.ndarray  # how often the quantity falls below the level


@dataclass(frozen=True, eq=False)
class Distribution:
    """Finite values in rising order, each with its probability.

    `frequency` is the incremental one of Billinton and Allan (1996): how often a state is left
    upwards, less how often it is left downwards. Its running sum is the frequency of being below
    a level, as long as each part moves between two states and no repair lowers the whole.
    """

    values: np.ndarray
    probability: np.ndarray
    frequency: np.ndarray
    rounding: float = 0.0  # no value is further than this from the true one

    def below(self, levels: np.ndarray, *, tolerance: float = 0.0) -> Tail:
        """The states that lie more than `tolerance` below each level."""
        count = np.searchsorted(self.values, levels - tolerance)

        def summed(weights: np.ndarray) -> np.ndarray:
            return np.concatenate([[0.0], np.cumsum(weights)])[count]

        probability = summed(self.probability)
        shortfall = levels * probability - summed(self.probability * self.values)
        # Below a level above all states, the increments cancel only up to rounding.
        frequency = np.where(count < len(self.values), summed(self.frequency), 0.0)
        return Tail(probability, shortfall, frequency)


def distribution(
    values: ArrayLike, probability: ArrayLike, frequency: ArrayLike = 0.0, rounding: float = 0.0
) -> Distribution:
    """Sort the states, merge equal ones and drop those that cannot occur."""
    levels, probability, flow = (
        np.ravel(part).astype(float) for part in np.broadcast_arrays(values, probability, frequency)
    )
    possible = np.flatnonzero((probability != 0) | (flow != 0))
    order = possible[np.argsort(levels[possible], kind="stable")]
    levels = levels[order]
    first = np.flatnonzero(np.diff(levels, prepend=-np.inf) > _SAME * np.abs(levels))
    probability = np.add.reduceat(probability[order], first)
    flow = np.add.reduceat(flow[order], first)
    return Distribution(levels[first], probability, flow, rounding)


def convolve(a: Distribution, b: Distribution) -> Distribution:
    """The distribution of the sum of two independent quantities."""
    return distribution(
        np.add.outer(b.values, a.values),
        np.outer(b.probability, a.probability),
        np.outer(b.frequency, a.probability) + np.outer(b.probability, a.frequency),
        a.rounding + b.rounding,
    )


def total(parts: Iterable[Distribution], *, most_states: int = MOST_STATES) -> Distribution:
    """The sum of the parts. It is exact up to `most_states`; beyond, see its `rounding`."""
    whole = distribution(0.0, 1.0)
    for part in parts:
        whole = convolve(whole, part)
        if len(whole.values) > most_states:
            whole = _rounded(whole, most_states)
    return whole


def _rounded(whole: Distribution, most_states: int) -> Distribution:
    # A power of two, so that values which are already on the grid stay where they are.
    step = 2.0 ** np.ceil(np.log2(np.ptp(whole.values) / (most_states - 2)))
    values = np.round(whole.values / step) * step
    rounding = whole.rounding + float(np.abs(values - whole.values).max())
    return distribution(values, whole.probability, whole.frequency, rounding)
