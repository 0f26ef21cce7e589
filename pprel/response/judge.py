"""Judge one switch state: who can stay on?"""

from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from pprel.data.notes import Note
from pprel.grid.limits import Limits
from pprel.grid.model import Grid
from pprel.grid.peaks import Case
from pprel.grid.profiles import Profiles
from pprel.response.rules import Candidates, SheddingRule
from pprel.response.shedding import Shedder
from pprel.response.state import State


class Question(NamedTuple):
    """A switch state, and what may be done to make it hold."""

    closed: np.ndarray  # by device
    live: np.ndarray  # by section
    wanted: np.ndarray  # by injection: available and connected
    allowed: np.ndarray  # by injection: may be switched off
    operable: np.ndarray  # by device: can be opened in time
    case: Case
    # The limits whose overload timer is still running; None lets any timer start.
    waived: frozenset[int] | None = frozenset()


class Judge:
    """Balances islands and, with load flow, holds the limits."""

    def __init__(
        self,
        net: pandapowerNet,
        grid: Grid,
        profiles: Profiles,
        rule: SheddingRule,
        limits: Limits | None,
    ) -> None:
        self.grid, self.profiles, self.limits, self._rule = grid, profiles, limits, rule
        self.depends_on_load = limits is not None or len(grid.unit_devices) > 0
        self._priority = np.full(len(grid.injection_section), np.inf)
        self._priority[grid.loads.injection] = grid.loads.priority

    def stored_mwh(self) -> dict[int, float]:
        """By injection, the energy that each islanding battery can give."""
        return {}

    def judge(self, question: Question) -> State:
        """The state after balancing, redispatch and shedding."""
        closed, live, wanted, allowed, operable, case, _ = question
        if self.limits is None:
            return State(closed, live, np.zeros_like(wanted))
        circuit = self.limits.connect(closed)

        def candidates() -> Candidates:
            distance_km = circuit.distance_km
            return Candidates(self.grid, closed, operable, distance_km, self._priority, allowed)

        points = [self.limits.at(step) for step in case]
        on, breaches = Shedder(circuit, self._rule, candidates).relieve(points, wanted)
        return State(closed, live, wanted & ~on, breaches)

    def notes(self) -> list[Note]:
        """What the verdicts so far have relied on."""
        return self.limits.notes() if self.limits else []
