"""Evaluated states kept for reuse, also between identical units on one bus."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pprel.grid.elements import Injections
from pprel.grid.load_levels import Case
from pprel.grid.profiles import Profiles
from pprel.response.protection.circuits import cache_size
from pprel.response.state import State

_MOST_ORDERS = 4  # results kept for one switch state, which differ in what may be shed


class SwitchingCase(NamedTuple):
    """A switch state, and what may be done to make it hold."""

    closed: np.ndarray  # by device
    live: np.ndarray  # by section
    wanted: np.ndarray  # by injection: available and connected
    allowed: np.ndarray  # by injection: may be switched off
    operable: np.ndarray  # by device: can be opened in time
    case: Case
    # The limits whose overload timer is still running; None lets any timer start.
    waived: frozenset[int] | None = frozenset()


class EvaluationCache:
    """A bounded memory of an evaluator's answers. No answer depends on what was asked before.

    `decide` gives a state, and whether it needed the shedding rule. `twins` numbers the runs of
    interchangeable injections: only how many of a run are on matters.
    """

    def __init__(
        self, decide: Callable[[SwitchingCase], tuple[State, bool]], twins: np.ndarray, devices: int
    ) -> None:
        self._decide, self._rank = decide, 2 * twins
        kept = cache_size(_MOST_ORDERS * 4 * (len(twins) + devices))
        self._known: Callable[..., dict[Hashable, State]] = lru_cache(kept)(lambda *_: {})

    def answer(self, switching: SwitchingCase) -> State:
        """Evaluate the state with the first twins of each run on, and name the real ones after."""
        order = (self._rank - switching.wanted).argsort(kind="stable")
        state = self._recall(switching._replace(wanted=switching.wanted[order]))
        shed = np.empty_like(state.shed)
        shed[order] = state.shed
        output_mw = {order.item(unit): mw for unit, mw in state.output_mw.items()}
        overloads = dict(state.overloads)
        return State(switching.closed, switching.live, shed, state.breaches, overloads, output_mw)

    def _recall(self, switching: SwitchingCase) -> State:
        closed, _, wanted, allowed, operable, case, waived = switching
        known = self._known(closed.tobytes(), wanted.tobytes(), case, waived)
        if None in known:
            return known[None]
        freedom = allowed.tobytes(), operable.tobytes()
        if freedom in known:
            return known[freedom]
        state, used_rule = self._decide(switching)
        if len(known) < _MOST_ORDERS:
            known[freedom if used_rule else None] = state
        return state


def find_twins(injections: Injections, profiles: Profiles, plain: np.ndarray) -> np.ndarray:
    """By injection, a rising number that consecutive, identical `plain` sgens on one bus share.

    Only neighbours count, so that exchanging two never changes the order of curtailment.
    """
    traits = np.column_stack(
        [injections.bus, profiles.p_mw, profiles.q_mvar, profiles.p_column, profiles.q_column]
    )
    plain = plain & (injections.table == "sgen")
    starts = np.ones(len(plain), bool)
    starts[1:] = ~(plain[1:] & plain[:-1] & (traits[1:] == traits[:-1]).all(axis=1))
    return starts.cumsum()
