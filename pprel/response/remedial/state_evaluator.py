"""Evaluate one switch state: who can stay on?"""

from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.core.cache import BoundedCache
from pprel.grid.model import Grid
from pprel.grid.profiles import Profiles
from pprel.grid.ratings import Ratings
from pprel.response.features import Feature, used
from pprel.response.remedial.balance import Balance, distance_km
from pprel.response.remedial.evaluation_cache import EvaluationCache, SwitchingCase, find_twins
from pprel.response.remedial.limit_check import LimitCheck
from pprel.response.remedial.redispatch import Redispatch
from pprel.response.remedial.rules import ByPriority, BySection, Candidates, SheddingRule
from pprel.response.remedial.shedding import Groups, Shedder
from pprel.response.state import State
from pprel.solvers.power_flow import Circuit
from pprel.solvers.power_flow.islands import Islands

if TYPE_CHECKING:
    from pprel.response.remedial.least_move import LeastMove

_SHEDDING = {ByPriority: Feature(0), BySection: Feature.SECTION_SHEDDING}
_KEPT_BYTES = 20_000_000


class StateEvaluator:
    """Balances islands and, with load flow, holds the limits."""

    def __init__(
        self,
        net: pandapowerNet,
        grid: Grid,
        profiles: Profiles,
        rule: SheddingRule,
        limits: LimitCheck | None,
    ) -> None:
        self.grid, self.profiles, self.limits, self._rule = grid, profiles, limits, rule
        self.depends_on_load = limits is not None or len(grid.unit_devices) > 0
        self.features = _SHEDDING.get(type(rule), Feature.OWN_SHEDDING) | used(
            {
                Feature.PROFILE: len(profiles.factors) > 1,
                Feature.LIMITS: limits,
                Feature.REFERENCE_ENGINE: limits and limits.solver.engine != "auto",
                Feature.VOLTAGE_CONTROL: limits and "gen" in grid.elements.injections.by_table,
            }
        )
        self._kept: BoundedCache[State] | None = None
        self._priority = np.full(len(grid.injection_section), np.inf)
        self._priority[grid.loads.injection] = grid.loads.priority
        self._timed = np.flatnonzero(limits.overload_h).tolist() if limits else []
        self._balance = None
        if limits is not None and (self._timed or limits.ratings.steered.any()):
            self._balance = Balance(grid, profiles, limits.ratings)
        elif len(grid.unit_devices):
            self._balance = Balance(grid, profiles, Ratings(net, grid.elements))
        self._program = cache(_new_program)
        self._cache = None
        if self._balance is not None:
            # A user's rule may tell identical units apart.
            blind = type(rule) in _SHEDDING
            plain = ~self._balance.ratings.steered & blind
            twins = find_twins(grid.elements.injections, profiles, plain)
            decide = partial(self._with_units, self._balance)
            self._cache = EvaluationCache(decide, twins, len(grid.devices.normally_closed))

    def stored_mwh(self) -> dict[int, float]:
        """By injection, the energy that each battery that can run out has to give."""
        return self._balance.stored_mwh if self._balance else {}

    def keep_states(self) -> None:
        """Remember each answer, whichever devices can be operated: only for `ByPriority`."""
        self._kept = BoundedCache(_KEPT_BYTES)

    def evaluate(self, switching: SwitchingCase) -> State:
        """The state after balancing, redispatch and shedding."""
        if self._kept is None:
            return self._evaluate(switching)
        masks = np.concatenate([switching.closed, switching.wanted, switching.allowed])
        key = np.packbits(masks).tobytes(), switching.case, switching.waived
        return self._kept.get(key) or self._kept.keep(key, self._evaluate(switching), len(masks))

    def _evaluate(self, switching: SwitchingCase) -> State:
        closed, live, wanted, _, _, case, _ = switching
        if self._cache is not None:
            return self._cache.answer(switching)
        if self.limits is None:
            return State(closed, live, np.zeros_like(wanted))
        circuit = self.limits.connect(closed)
        points = [self.limits.at(step) for step in case]
        groups = partial(self._groups, switching, circuit, None, [])
        on, breaches = Shedder(circuit, groups).relieve(points, wanted)
        return State(closed, live, wanted & ~on, breaches)

    def _with_units(self, balance: Balance, switching: SwitchingCase) -> tuple[State, bool]:
        """The state, and whether it needed the shedding rule."""
        closed, live, wanted, _, _, case, waived = switching
        limits, islands = self.limits, balance.finder.find(closed, wanted)
        circuit = limits.connect(closed, islands) if limits else None
        made: list[Groups] = []
        groups = partial(self._groups, switching, circuit, islands, made)
        on, short = balance.shed(islands, case, wanted, groups)
        if limits is None or circuit is None:
            drawn_mw = [balance.drawn_mw(islands, step, on) for step in case]
            output_mw = balance.output_mw(islands, case, drawn_mw, on)
            return State(closed, live, wanted & ~on, frozenset(short), {}, output_mw), bool(made)
        timed = self._timed if waived is None else sorted(waived)
        points = [Redispatch(limits.at(step), islands, timed, self._program) for step in case]
        on, breaches = Shedder(circuit, groups).relieve(points, on)
        if short:
            breaches |= {limits.source_limit(source) for source in short}
        outcomes = [point.outcome(circuit, on) for point in points]
        overloads = {k: limits.overload_h.item(k) for _, exceeded in outcomes for k in exceeded}
        output_mw = balance.output_mw(islands, case, [p_mw for p_mw, _ in outcomes], on)
        return State(closed, live, wanted & ~on, breaches, overloads, output_mw), bool(made)

    def _groups(
        self,
        switching: SwitchingCase,
        circuit: Circuit | None,
        islands: Islands | None,
        made: list[Groups],
    ) -> Groups:
        """The rule's order. It is kept in `made`, so as to be asked for once at most."""
        if not made:
            closed, _, _, allowed, operable, _, _ = switching
            km = circuit.distance_km if circuit else distance_km(self.grid, closed, islands)
            candidates = Candidates(self.grid, closed, operable, km, self._priority, allowed)
            made.append(Groups(self._rule, candidates, islands.forms if islands else None))
        return made[0]

    def notes(self) -> list[Note]:
        """What the evaluations so far have relied on."""
        notes = self.limits.notes() if self.limits else []
        if owner := self.limits or self._balance:
            notes += owner.ratings.profile_notes(self.profiles, load_flow=bool(self.limits))
        return notes + (self._balance.notes(lossless=not self.limits) if self._balance else [])


def _new_program() -> "LeastMove":
    from pprel.response.remedial.least_move import LeastMove

    return LeastMove()
