"""Failures and repairs in continuous time.

Each year starts afresh from the steady state. Years are then independent, however short the
profile and however long a repair, and their scatter gives an honest standard error.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from pprel.core.constants import HOURS_PER_YEAR
from pprel.core.kernels import kernel

_LAWS = ("exponential", "constant", "weibull", "lognormal")
_EXPONENTIAL, _CONSTANT, _WEIBULL, _LOGNORMAL = range(4)


class Chains(NamedTuple):
    """Failure modes that alternate between an exponential time in service and a repair."""

    up_h: np.ndarray  # the mean
    unavailability: np.ndarray
    law: np.ndarray
    scale_h: np.ndarray
    shape: np.ndarray

    @property
    def failures_per_h(self) -> np.ndarray:
        """The long-run frequency: a component under repair cannot fail."""
        return (1 - self.unavailability) / self.up_h


class StateChanges(NamedTuple):
    """Each change of a component's state, year by year and in the order of time.

    A component that starts the year under repair fails at time 0.
    """

    first: np.ndarray  # where each year's changes begin, and one more entry for the end
    time_h: np.ndarray
    component: np.ndarray


def make_chains(
    failures_per_yr: np.ndarray, repair_h: np.ndarray, law: np.ndarray, shape: np.ndarray
) -> Chains:
    """From the columns of the net; the laws are those of `pprel.sampling.laws`."""
    code = np.array([_LAWS.index(name) for name in law], np.int64)
    scale_h = repair_h.astype(float)
    weibull, lognormal = code == _WEIBULL, code == _LOGNORMAL
    scale_h[weibull] /= special.gamma(1 + 1 / shape[weibull])
    scale_h[lognormal] *= np.exp(-(shape[lognormal] ** 2) / 2)
    up_h = HOURS_PER_YEAR / failures_per_yr
    return Chains(up_h, repair_h / (up_h + repair_h), code, scale_h, shape.astype(float))


def changes_per_year(chains: Chains, year_h: float) -> float:
    """The mean length of one year's history."""
    return float(2 * year_h * chains.failures_per_h.sum() + chains.unavailability.sum())


def draw_history(chains: Chains, year_h: float, years: int, seed: int, block: int) -> StateChanges:
    """The history of one block, which depends on no other block."""
    room = int(1.2 * years * changes_per_year(chains, year_h)) + 200
    while True:
        history = StateChanges(
            np.zeros(years + 1, np.int64), np.empty(room), np.empty(room, np.int32)
        )
        if _draw(np.random.default_rng([seed, block]), chains, year_h, history):
            size = history.first[-1]
            return StateChanges(history.first, history.time_h[:size], history.component[:size])
        room *= 2


def draw_elements(
    chains: Chains, hits: list[tuple[int, ...]], year_h: float, years: int, seed: int, block: int
) -> StateChanges:
    """The history of elements, each of which is out while any chain that `hits` it is."""
    history = draw_history(chains, year_h, years, seed, block)
    if all(own == (chain,) for chain, own in enumerate(hits)):
        return history
    sizes = np.array([len(own) for own in hits], np.int64)
    room = int(sizes[history.component].sum())
    merged = StateChanges(np.zeros_like(history.first), np.empty(room), np.empty(room, np.int32))
    _merge(history, np.r_[0, np.cumsum(sizes)], np.concatenate(hits), merged)
    size = merged.first[-1]
    return StateChanges(merged.first, merged.time_h[:size], merged.component[:size])


@kernel
def _merge(
    history: StateChanges, first_hit: np.ndarray, element: np.ndarray, merged: StateChanges
) -> None:
    down, causes = np.zeros(len(first_hit), np.int64), np.zeros(element.max() + 1, np.int64)
    count = 0
    for year in range(len(history.first) - 1):
        down[:], causes[:] = 0, 0
        for k in range(history.first[year], history.first[year + 1]):
            chain = history.component[k]
            down[chain] = 1 - down[chain]
            for e in element[first_hit[chain] : first_hit[chain + 1]]:
                causes[e] += 2 * down[chain] - 1
                if causes[e] == down[chain]:  # the first cause to come, or the last to go
                    merged.time_h[count], merged.component[count] = history.time_h[k], e
                    count += 1
        merged.first[year + 1] = count


@kernel
def _repair(rng: np.random.Generator, law: int, shape: float, under_way: bool) -> float:
    """A repair time over its scale, or what is left of one that is met at a random moment."""
    if law == _CONSTANT:
        return rng.random() if under_way else 1.0
    if law == _LOGNORMAL:
        whole = np.exp(shape * rng.standard_normal())
        return whole * np.exp(shape**2) * rng.random() if under_way else whole
    if law == _WEIBULL:
        return rng.standard_gamma(1 / shape if under_way else 1.0) ** (1 / shape)
    return rng.standard_exponential()


@kernel
def _draw(rng: np.random.Generator, chains: Chains, year_h: float, history: StateChanges) -> bool:
    """Fill the history; False if it is too short."""
    first, time_h, component = history
    count = 0
    for year in range(len(first) - 1):
        for c in range(len(chains.up_h)):
            up_h, law, scale_h = chains.up_h[c], chains.law[c], chains.scale_h[c]
            down = rng.random() < chains.unavailability[c]
            now_h = 0.0 if down else up_h * rng.standard_exponential()
            while now_h < year_h:
                if count + 2 > len(time_h):
                    return False
                time_h[count], component[count] = now_h, c
                count += 1
                if law == _EXPONENTIAL:  # spares the usual case a call
                    now_h += scale_h * rng.standard_exponential()
                else:
                    now_h += scale_h * _repair(rng, law, chains.shape[c], now_h == 0)
                if now_h < year_h:
                    time_h[count], component[count] = now_h, c
                    count += 1
                    now_h += up_h * rng.standard_exponential()
        first[year + 1] = count
        _sort(time_h[first[year] : count], component[first[year] : count], year_h)
    return True


@kernel
def _sort(time_h: np.ndarray, component: np.ndarray, year_h: float) -> None:
    """A bucket sort, as the times are spread evenly: it takes a few steps for each."""
    buckets = 4 * len(time_h)
    per_h = buckets / year_h
    place = np.zeros(buckets + 2, np.uint32)
    times, components = time_h.copy(), component.copy()
    for time in times:
        place[np.uint32(time * per_h + 1)] += 1
    filled = 0
    for bucket in range(len(place)):
        filled += place[bucket]
        place[bucket] = filled
    for k in range(len(times)):
        own = np.uint32(times[k] * per_h + 1) - np.uint32(1)
        time_h[place[own]], component[place[own]] = times[k], components[k]
        place[own] += 1
    for k in range(1, len(times)):
        while k > 0 and time_h[k - 1] > time_h[k]:
            time_h[k - 1], time_h[k] = time_h[k], time_h[k - 1]
            component[k - 1], component[k] = component[k], component[k - 1]
            k -= 1
