"""Universal generating functions, after Amara 2021, chapter 4.

A part with capacities g_i (MW) at probabilities p_i is the polynomial u(z) = sum p_i z^g_i. Two
independent parts combine as

    u(z) = sum_i sum_j p_i q_j z^f(g_i, h_j),    f = g + h in parallel, min(g, h) in series,

and equal exponents are merged. For demands d_k that last the shares w_k of the time,

    LOLP = sum_k w_k P(G < d_k),    shortfall = sum_k w_k E[max(d_k - G, 0)].
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from pprel.core import options
from pprel.core.constants import HOURS_PER_YEAR
from pprel.errors import InputError
from pprel.planning.multistate.load_curve import NEARLY, Load, load_curve
from pprel.sampling.convolution import Distribution, convolve, distribution

MOST_TERMS = 2**23  # of one product, before equal capacities are merged


class UGF:
    """A universal generating function: the probability of each capacity. It never changes.

    A `load` is one demand in MW, a dict of hours by demand, a list of hourly demands, or a
    DataFrame or file with `demand_mw` and `duration_h`. Capacity equal to the demand is a success.

    Args:
        states: the probability of each capacity in MW. They add up to 1.

    Example:
        >>> from pprel.planning import UGF
        >>> UGF({0: 0.1, 30: 0.3, 60: 0.6}).availability(30)
        0.9
    """

    __slots__ = ("_table",)
    _table: Distribution

    def __init__(self, states: Mapping[float, float]) -> None:
        if not isinstance(states, Mapping | pd.Series):
            raise InputError("A UGF takes a dict of probabilities by MW, as in {0: 0.1, 50: 0.9}.")
        capacity_mw = [options.number("capacity_mw", key, 0) for key, _ in states.items()]
        probability = np.array([options.number("probability", p, 0, 1) for _, p in states.items()])
        if abs(probability.sum() - 1) > 1e-6:
            raise InputError(
                f"The probabilities add up to {probability.sum():.8g}. They must give 1."
            )
        self._table = distribution(capacity_mw, probability / probability.sum())

    @classmethod
    def two_state(cls, capacity_mw: float, availability: float) -> "UGF":
        """A unit that gives its whole capacity or nothing.

        Args:
            capacity_mw: what it gives while it works.
            availability: the probability that it works.

        Returns:
            The UGF of those two states.
        """
        up = options.number("availability", availability, 0, 1)
        return from_states([0, options.number("capacity_mw", capacity_mw, 0)], [1 - up, up])

    @property
    def states(self) -> pd.Series:
        """The probabilities, by rising capacity."""
        index = pd.Index(self._table.values, name="capacity_mw", copy=True)
        return pd.Series(self._table.probability, index, name="probability", copy=True)

    @property
    def mean_capacity_mw(self) -> float:
        """The expected capacity."""
        return float(self._table.values @ self._table.probability)

    def availability(self, load: Load) -> float:
        """The share of the time in which the capacity meets the demand.

        Args:
            load: one demand in MW, or a load curve in any form that `UGF` names.

        Returns:
            A share from 0 to 1.
        """
        return float(self.indices(load)["availability"])

    def indices(self, load: Load) -> pd.Series:
        """How well the capacity meets a load.

        Args:
            load: one demand in MW, or a load curve in any form that `UGF` names.

        Returns:
            `availability`, `lolp`, the mean `shortfall_mw`, and `lole_h` and `eens_mwh` in 8760 h.
        """
        curve = load_curve(load)
        tail = self._table.below(curve.demand_mw * NEARLY)
        short_mw = tail.shortfall + tail.probability * curve.demand_mw * (1 - NEARLY)
        never = self._table.values[-1] < curve.demand_mw[0] * NEARLY
        lolp = 1.0 if never else min(float(curve.share @ tail.probability), 1.0)
        shortfall_mw = float(curve.share @ short_mw)
        return pd.Series(
            {
                "availability": 1 - lolp,
                "lolp": lolp,
                "shortfall_mw": shortfall_mw,
                "lole_h": HOURS_PER_YEAR * lolp,
                "eens_mwh": HOURS_PER_YEAR * shortfall_mw,
            }
        )

    def __repr__(self) -> str:
        terms = [f"{mw:g}: {probability:.6g}" for mw, probability in self.states.items()]
        shown = terms if len(terms) <= 12 else [*terms[:3], "...", *terms[-3:]]
        return f"UGF({{{', '.join(shown)}}})"


def from_states(capacity_mw: Iterable[float], probability: Iterable[float]) -> UGF:
    """From states that are known to be sound; capacities may repeat."""
    return _wrap(distribution(list(capacity_mw), list(probability)))


def combine(parts: Iterable[UGF], operator: np.ufunc) -> UGF:
    """Of independent parts: `np.add` in parallel, `np.minimum` in series."""
    whole, *others = (part._table for part in parts)
    for other in others:
        whole = _weaker(whole, other) if operator is np.minimum else _sum(whole, other)
    return _wrap(whole)


def _sum(a: Distribution, b: Distribution) -> Distribution:
    if len(a.values) * len(b.values) > MOST_TERMS:
        raise InputError(
            f"Parts with {len(a.values):,} and {len(b.values):,} capacities give over "
            f"{MOST_TERMS:,} sums. Round the capacities, so that more sums coincide."
        )
    return convolve(a, b)


def _weaker(a: Distribution, b: Distribution) -> Distribution:
    """The minimum, with no list of all pairs: a state counts while the other part is above it."""

    def above(part: Distribution, first: np.ndarray) -> np.ndarray:
        return np.append(np.cumsum(part.probability[::-1])[::-1], 0.0)[first]

    from_a = a.probability * above(b, np.searchsorted(b.values, a.values, "left"))
    from_b = b.probability * above(a, np.searchsorted(a.values, b.values, "right"))
    return distribution(np.append(a.values, b.values), np.append(from_a, from_b))


def _wrap(table: Distribution) -> UGF:
    ugf = UGF.__new__(UGF)
    ugf._table = table
    return ugf
