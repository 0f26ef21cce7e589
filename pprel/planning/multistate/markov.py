"""Repairable elements with constant rates between their states, alone or combined.

With state probabilities p, rates q_ij, and U the states whose capacity meets the demand:

    availability = sum of p_i over U,    frequency = sum of p_i q_ij over i in U, j not in U.

Reliability and MTTF merge all other states into one that is never left. Independent elements have
the joint rates Q_a (x) I + I (x) Q_b, with (x) the Kronecker product. `chains` solves for p.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from pprel.core import options
from pprel.core.assumptions import name_rows
from pprel.core.constants import HOURS_PER_YEAR
from pprel.errors import InputError
from pprel.planning.multistate import chains
from pprel.planning.multistate.load_curve import NEARLY, Load
from pprel.planning.multistate.ugf import UGF, combine, from_states

MOST_STATES = 2048


class _Chain(NamedTuple):
    capacity_mw: np.ndarray
    rates_per_yr: np.ndarray
    start: int


class MarkovElement:
    """An element that moves between states at constant rates.

    Args:
        capacity_mw: each state's capacity, as a list, or as a dict by the state's name.
        rates_per_yr: the rate of each transition, by `(from, to)`: names, or places in the list.
        start: the state at time 0; by default, the last of those with the highest capacity.

    Example:
        >>> from pprel.planning import MarkovElement
        >>> rates_per_yr = {("up", "down"): 2, ("down", "up"): 98}
        >>> MarkovElement({"up": 50, "down": 0}, rates_per_yr).mttf_yr(50)
        0.5
    """

    def __init__(
        self,
        capacity_mw: Sequence[float] | Mapping[object, float],
        rates_per_yr: Mapping[tuple[object, object], float],
        *,
        start: object = None,
    ) -> None:
        self._own = _checked_chain(capacity_mw, rates_per_yr, start)

    @staticmethod
    def two_state(capacity_mw: float, failures_per_yr: float, repair_h: float) -> "MarkovElement":
        """A unit that gives its whole capacity or nothing. Its rate is per year in service.

        Args:
            capacity_mw: what it gives while it works.
            failures_per_yr: its failure rate.
            repair_h: its mean time to repair.

        Returns:
            The element, which starts in service.
        """
        failures = options.number("failures_per_yr", failures_per_yr, 0)
        repairs = HOURS_PER_YEAR / options.number("repair_h", repair_h, 1e-9)
        return MarkovElement([0, capacity_mw], {(1, 0): failures, (0, 1): repairs})

    def ugf(self, *, time_yr: float | None = None) -> UGF:
        """The capacity in the steady state, or some time after the start.

        Args:
            time_yr: the time since the start; by default the steady state.

        Returns:
            The probability of each capacity.
        """
        capacity_mw, rates, start = self._chain
        if time_yr is None:
            return from_states(capacity_mw, self._steady)
        time_yr = options.number("time_yr", time_yr, 0)
        return from_states(capacity_mw, chains.transient(rates, start, time_yr))

    def availability(self, load: Load, *, time_yr: float | None = None) -> float:
        """The probability that the capacity meets the load, in the steady state or at a time.

        Args:
            load: one demand in MW, or a load curve in any form that `UGF` names.
            time_yr: the time since the start; by default the steady state.

        Returns:
            A probability.
        """
        return self.ugf(time_yr=time_yr).availability(load)

    def frequency_per_yr(self, demand_mw: float) -> float:
        """How often the capacity falls below the demand, in the steady state.

        Args:
            demand_mw: the capacity that counts as a success.

        Returns:
            The mean number of such falls in a year.
        """
        up = self._meets(demand_mw)
        return float(self._steady[up] @ self._chain.rates_per_yr[np.ix_(up, ~up)].sum(axis=1))

    def reliability(self, demand_mw: float, *, time_yr: float) -> float:
        """The probability that the capacity meets the demand all the way from the start.

        Args:
            demand_mw: the capacity that counts as a success.
            time_yr: the length of the mission.

        Returns:
            A probability; 0 if the start is below the demand.
        """
        time_yr = options.number("time_yr", time_yr, 0)
        rates, start = self._until_failure(demand_mw)
        return 0.0 if start is None else float(chains.transient(rates, start, time_yr)[:-1].sum())

    def mttf_yr(self, demand_mw: float) -> float:
        """The mean time from the start until the capacity first falls below the demand.

        Args:
            demand_mw: the capacity that counts as a success.

        Returns:
            Years; inf if it may never fall.
        """
        rates, start = self._until_failure(demand_mw)
        return 0.0 if start is None else chains.mean_time_to_last(rates, start)

    def __repr__(self) -> str:
        return f"<MarkovElement with {self._size:,} states>"

    @property
    def _size(self) -> int:
        return len(self._own.capacity_mw)

    @cached_property
    def _chain(self) -> _Chain:
        return self._own

    @cached_property
    def _steady(self) -> np.ndarray:
        return chains.steady(self._chain.rates_per_yr, self._chain.start)

    def _meets(self, demand_mw: float) -> np.ndarray:
        return self._chain.capacity_mw >= options.number("demand_mw", demand_mw, 0) * NEARLY

    def _until_failure(self, demand_mw: float) -> tuple[np.ndarray, int | None]:
        """The chain with all failed states as one last state, and the start unless it is failed."""
        up = self._meets(demand_mw)
        _, rates, start = self._chain
        lumped = np.pad(rates[np.ix_(up, up)], (0, 1))
        lumped[:-1, -1] = rates[np.ix_(up, ~up)].sum(axis=1)
        return lumped, int(up[:start].sum()) if up[start] else None


class Combined(MarkovElement):
    """Independent elements as one. Their joint chain is built only when a figure needs it."""

    def __init__(self, parts: Sequence[MarkovElement], operator: np.ufunc) -> None:
        self._parts, self._operator = tuple(parts), operator

    def ugf(self, *, time_yr: float | None = None) -> UGF:
        """See `MarkovElement.ugf`."""
        return combine([part.ugf(time_yr=time_yr) for part in self._parts], self._operator)

    @property
    def _size(self) -> int:
        return math.prod(part._size for part in self._parts)

    @cached_property
    def _chain(self) -> _Chain:
        if self._size > MOST_STATES:
            raise InputError(
                f"The joint chain has {self._size:,} states, over the limit of {MOST_STATES:,}. "
                "Write identical units as one element whose states count those in service. "
                "availability() and ugf() have no such limit."
            )
        (capacity_mw, rates, start), *others = (part._chain for part in self._parts)
        for other in others:
            size = len(other.capacity_mw)
            capacity_mw = self._operator.outer(capacity_mw, other.capacity_mw).ravel()
            rates = np.kron(rates, np.eye(size)) + np.kron(np.eye(len(rates)), other.rates_per_yr)
            start = start * size + other.start
        return _Chain(capacity_mw, rates, start)

    @cached_property
    def _steady(self) -> np.ndarray:
        return reduce(np.kron, (part._steady for part in self._parts))


def _checked_chain(
    capacity_mw: Sequence[float] | Mapping[object, float],
    rates_per_yr: Mapping[tuple[object, object], float],
    start: object,
) -> _Chain:
    if not isinstance(capacity_mw, Mapping | Sequence | np.ndarray):
        raise InputError("capacity_mw is a list or a dict with a capacity for each state.")
    if not isinstance(rates_per_yr, Mapping):
        raise InputError("rates_per_yr is a dict of rates by (from, to), as in {(1, 0): 2.5}.")
    states = dict(
        capacity_mw.items() if isinstance(capacity_mw, Mapping) else enumerate(capacity_mw)
    )
    if not 0 < len(states) <= MOST_STATES:
        raise InputError(f"An element has from 1 to {MOST_STATES:,} states, not {len(states):,}.")
    levels_mw = np.array([options.number("capacity_mw", mw, 0) for mw in states.values()])
    places = {name: place for place, name in enumerate(states)}

    def place(name: object) -> int:
        if not isinstance(name, Hashable) or name not in places:
            raise InputError(f"There is no state {name!r}. Use {name_rows(map(repr, places))}.")
        return places[name]

    rates = np.zeros((len(states), len(states)))
    for pair, rate in rates_per_yr.items():
        if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f"{pair!r} is no transition. Write (from, to), two different states.")
        rates[place(pair[0]), place(pair[1])] = options.number(f"rates_per_yr[{pair}]", rate, 0)
    best = int(np.flatnonzero(levels_mw == levels_mw.max())[-1])
    return _Chain(levels_mw, rates, best if start is None else place(start))
