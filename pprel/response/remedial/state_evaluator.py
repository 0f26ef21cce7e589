"""Evaluate one switch state: who can stay on?"""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.core.cache import BoundedCache
from pprel.grid.load_levels import Case
from pprel.grid.model import Grid
from pprel.grid.profiles import Profiles
from pprel.grid.ratings import Ratings
from pprel.response.features import Feature, used
from pprel.response.remedial.balance import Balance, distance_km
from pprel.response.remedial.evaluation_cache import EvaluationCache, SwitchingCase, find_twins
from pprel.response.remedial.groups import Groups
from pprel.response.remedial.limit_check import LimitCheck
from pprel.response.remedial.redispatch import Redispatch
from pprel.response.remedial.rules import (
    ByPriority,
    BySection,
    Candidates,
    Least,
    SheddingRule,
    tie_break,
)
from pprel.response.remedial.shedding import Shedder
from pprel.response.state import State
from pprel.solvers.power_flow import Circuit
from pprel.solvers.power_flow.islands import Islands

if TYPE_CHECKING:
    from pprel.response.remedial.least_move import LeastMove

_SHEDDING = {
    ByPriority: Feature(0),
    BySection: Feature.SECTION_SHEDDING,
    Least: Feature.LEAST_SHEDDING,
}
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
                Feature.VOLTAGE_CONTROL: limits
                and ("gen" in grid.elements.injections.by_table or len(net.dcline)),
                Feature.TAP_CONTROL: limits and limits.solver.regulators.changers,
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
        self._sizes = lru_cache(maxsize=64)(self._find_sizes)
        self.cut_short = False  # whether a search for the least shedding has run out of work
        self._cache = None
        if limits is not None:
            everything = np.ones(len(self._priority), bool)
            self._no_islands = limits.finder.find(grid.devices.normally_closed, everything)
        if self._balance is not None:
            # A user's rule may tell identical units apart.
            blind = type(rule) in _SHEDDING
            plain = ~self._balance.ratings.steered & blind
            twins = find_twins(grid.elements.injections, profiles, plain)
            decide = partial(self._with_units, self._balance)
            self._cache = EvaluationCache(decide, twins, len(grid.devices.normally_closed))

    @property
    def balance(self) -> Balance | None:
        """The balance of islands and steered units, if the net has any."""
        return self._balance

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
        key = np.packbits(masks).tobytes(), switching.case, switching.waived, switching.restoring
        return self._kept.get(key) or self._kept.keep(key, self._evaluate(switching), len(masks))

    def _evaluate(self, switching: SwitchingCase) -> State:
        closed, live, wanted, _, _, case, *_ = switching
        if self._cache is not None:
            return self._cache.answer(switching)
        if self.limits is None:
            return State(closed, live, np.zeros_like(wanted))
        circuit = self.limits.connect(closed)
        points = [
            Redispatch(self.limits.at(step), circuit, self._no_islands, [], self._program)
            for step in case
        ]
        on, breaches, shed_for = self._relieve(
            points,
            wanted,
            partial(self._groups, switching, circuit, None, []),
            np.zeros_like(wanted),
        )
        return State(closed, live, wanted & ~on, breaches, _shed_for=shed_for)

    def _relieve(
        self,
        points: list[Redispatch],
        on: np.ndarray,
        groups: Callable[[], Groups],
        strict: np.ndarray,
    ) -> tuple[np.ndarray, frozenset[int], dict[int, int]]:
        if all((excess := point.excess(on)) is not None and excess.max() <= 0 for point in points):
            return on, frozenset(), {}
        shedder = Shedder(points, groups(), on, strict)
        remedy = shedder.relieve(by_effect=isinstance(self._rule, ByPriority))
        if type(self._rule) is Least:
            from pprel.response.remedial.least_shedding import shed_least

            remedy = shed_least(shedder, remedy)
            self.cut_short |= remedy.cut_short
        return remedy[:3]

    def _with_units(self, balance: Balance, switching: SwitchingCase) -> tuple[State, bool]:
        """The state, and whether it needed the shedding rule."""
        closed, live, wanted, _, _, case, waived, _ = switching
        limits, islands = self.limits, balance.finder.find(closed, wanted)
        circuit = limits.connect(closed, islands) if limits else None
        made: list[Groups] = []
        groups = partial(self._groups, switching, circuit, islands, made)
        on, short = balance.shed(islands, case, wanted, groups)
        strict = self._at_once(switching, islands, short)
        spare = wanted & ~on & ~strict & ~islands.unpowered
        if limits is None or circuit is None:
            on = balance.put_back(islands, case, on, spare, groups)
            drawn_mw = [balance.drawn_mw(islands, step, on) for step in case]
            output_mw = balance.output_mw(islands, case, drawn_mw, on)
            return State(closed, live, wanted & ~on, frozenset(short), {}, output_mw), bool(made)
        timed = self._timed if waived is None else sorted(waived)
        points = [Redispatch(limits.at(k), circuit, islands, timed, self._program) for k in case]
        lacking = np.flatnonzero(wanted & ~on & strict).tolist()
        on, breaches, shed_for = self._relieve(points, on | spare, groups, strict)
        for k in lacking:
            shed_for[k] = limits.source_limit(islands.slack.item(islands.of_injection[k]))
        if short:
            breaches |= {limits.source_limit(source) for source in short}
        outcomes = [point.outcome(on) for point in points]
        overloads = {k: limits.overload_h.item(k) for _, exceeded in outcomes for k in exceeded}
        output_mw = balance.output_mw(islands, case, [p_mw for p_mw, _ in outcomes], on)
        state = State(
            closed, live, wanted & ~on, breaches, overloads, output_mw, _shed_for=shed_for
        )
        return state, bool(made)

    def _at_once(self, switching: SwitchingCase, islands: Islands, short: set[int]) -> np.ndarray:
        """By injection, whether its island sheds at once: all but a dark one that is picked up."""
        number = islands.of_injection
        if not switching.restoring or not len(islands.slack):
            return number >= 0
        strict = np.array([slack in short for slack in islands.slack.tolist()] + [False] * 2)
        strict[number[switching.wanted & ~switching.allowed & (number >= 0)]] = True
        return strict[number]

    def _groups(
        self,
        switching: SwitchingCase,
        circuit: Circuit | None,
        islands: Islands | None,
        made: list[Groups],
    ) -> Groups:
        """The rule's order. It is kept in `made`, so as to be asked for once at most."""
        if not made:
            closed, _, _, allowed, operable, case, *_ = switching
            km = circuit.distance_km if circuit else distance_km(self.grid, closed, islands)
            candidates = Candidates(
                self.grid, closed, operable, km, self._priority, allowed, *self._sizes(case)
            )
            made.append(Groups(self._rule, candidates, islands.forms if islands else None))
        return made[0]

    def _find_sizes(self, case: Case) -> tuple[np.ndarray, np.ndarray]:
        """By injection, the most MW that it draws at these steps, and its rank among equals."""
        p_mw, q_mvar = np.array([self.profiles.at(step) for step in case]).transpose(1, 0, 2)
        ranks = tie_break(self.grid, np.abs(p_mw).max(axis=0), np.abs(q_mvar).max(axis=0))
        return np.maximum(p_mw.max(axis=0), 0), ranks

    def notes(self) -> list[Note]:
        """What the evaluations so far have relied on."""
        notes = self.limits.notes() if self.limits else []
        if owner := self.limits or self._balance:
            notes += owner.ratings.profile_notes(self.profiles, load_flow=bool(self.limits))
        return notes + (self._balance.notes(lossless=not self.limits) if self._balance else [])


def _new_program() -> "LeastMove":
    from pprel.response.remedial.least_move import LeastMove

    return LeastMove()
