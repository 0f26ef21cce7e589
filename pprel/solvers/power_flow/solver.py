"""The one interface to the load flow: a solver, its circuits and their flows."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from pandapower import pandapowerNet

from pprel.core.cache import BoundedCache
from pprel.errors import InputError
from pprel.grid.elements import Elements
from pprel.grid.ratings import MAX_MVAR, MIN_MVAR
from pprel.grid.taps import read_tap_changers
from pprel.solvers.power_flow.fallback import Fallback
from pprel.solvers.power_flow.linear import Linearised
from pprel.solvers.power_flow.model import FlowModel, build_model
from pprel.solvers.power_flow.prepare import prepare
from pprel.solvers.power_flow.reactive import GenLimits
from pprel.solvers.power_flow.sharing import (
    MOST_SHARINGS,
    SETTLED,
    Sharing,
    book_slacks,
    lossless,
    share,
    sweep_shared,
)
from pprel.solvers.power_flow.state import NO_SHARES, FlowState
from pprel.solvers.power_flow.sweep import COLLAPSED, WRONG_LENGTH, load_sweep, sweep
from pprel.solvers.power_flow.taps import Lever, Regulators, assume_ratio

T = TypeVar("T")

_ALWAYS = np.ones(1, bool)
_TAP_SETTINGS = 6  # kept for each circuit


class Flow:
    """The result of one load flow. If it did not converge, every figure is NaN."""

    __slots__ = ("_model", "_slots", "converged")

    def __init__(self, model: FlowModel, slots: np.ndarray, converged: bool) -> None:
        self._model, self._slots, self.converged = model, slots, converged

    @property
    def vm_pu(self) -> np.ndarray:
        """By bus; NaN where dead."""
        return self._slots[self._model.vm_slots]

    @property
    def loading_percent(self) -> np.ndarray:
        """By branch entry; 0 where dead or unrated."""
        return self._slots[self._model.loading_slots]

    @property
    def gen_q_mvar(self) -> np.ndarray:
        """By gen, an equal share of what its node's gens give; 0 at a source, or if off."""
        return self._slots[self._model.gen_slots]

    @property
    def source_p_mw(self) -> np.ndarray:
        """By source; 0 where off."""
        return self._slots[self._model.source_slots]

    @property
    def source_q_mvar(self) -> np.ndarray:
        """By source; 0 where off."""
        return self._slots[self._model.source_q_slots]


class FlowSolver:
    """Load flows of one net in any switching state. The net is never changed.

    `counts` has each state under the last of "sweep", "mesh" and "pandapower" that any island
    needed. Of the last, "cached" were answered from memory. Of all, "diverged" have no solution.

    An islanding unit that is on as a source is the slack of its island, beside its own injection.
    """

    def __init__(
        self, net: pandapowerNet, elements: Elements, *, engine: str = "auto", taps: str = "fixed"
    ) -> None:
        if engine not in ("auto", "pandapower"):
            raise InputError(f"engine is {engine!r}: choose 'auto' or 'pandapower'.")
        prepared = prepare(net, elements)
        self.engine, self.notes, self.limits = engine, prepared.notes, prepared.limits
        self.counts = {"sweep": 0, "mesh": 0, "pandapower": 0, "cached": 0, "diverged": 0}
        changers, tap_notes = read_tap_changers(net, elements) if taps == "auto" else ([], [])
        self.notes += tap_notes
        assume_ratio(prepared, elements, changers)
        self.model = build_model(prepared, elements, self.notes)
        self.regulators = Regulators(prepared, elements, self.model, changers)
        self.gen_limits = GenLimits(net, elements, self.notes)
        self.always_limited = bool(prepared.options["enforce_q_lims"])
        self.fallback = Fallback(prepared, elements, self.model, self.regulators, self.notes)
        branches = elements.branches
        self._sizes = len(branches.terminal_bus), len(elements.couplers), len(elements.sources)
        self._unusable = [
            (slice(*branches.first_terminal[branch : branch + 2]), message)
            for branch, message in prepared.unusable.items()
        ]

    def connect(
        self, terminal_closed: np.ndarray, coupler_closed: np.ndarray, source_on: np.ndarray
    ) -> "Circuit":
        """The circuit that these boolean arrays describe. They are copied."""
        if (len(terminal_closed), len(coupler_closed), len(source_on)) != self._sizes:
            raise ValueError(f"Expected {self._sizes} terminals, couplers and sources.")
        for terminals, message in self._unusable:
            if terminal_closed[terminals].any():
                raise InputError(message)
        gates = np.concatenate((terminal_closed, coupler_closed, source_on, _ALWAYS))
        return Circuit(self, FlowState(self.model, gates))


class Circuit:
    """One switching state. Its methods take arrays by injection, with consumption positive."""

    def __init__(self, solver: FlowSolver, state: FlowState) -> None:
        self._solver, self._state = solver, state
        self._sweeps = solver.engine == "auto"
        if self._sweeps:
            load_sweep()

    @cached_property
    def _tapped(self) -> BoundedCache["Circuit"]:
        return BoundedCache(_TAP_SETTINGS)

    @property
    def tap_pos(self) -> np.ndarray:
        """By automatic tap changer."""
        own = self._state.model.tap_pos
        return own if len(own) else self._solver.regulators.start

    def at_taps(self, tap_pos: np.ndarray) -> "Circuit":
        """The same switching state with the automatic tap changers at these positions."""
        if (key := tap_pos.tobytes()) == self.tap_pos.tobytes():
            return self
        if (circuit := self._tapped.get(key)) is None:
            state = FlowState(self._solver.regulators.model_at(tap_pos), self._state.gates)
            circuit = self._tapped.keep(key, Circuit(self._solver, state), 1)
        return circuit

    def source_vm_pu(self, source: int) -> float:
        """The voltage of a source."""
        return float(abs(self._state.model.sources["v"][source]))

    def at_voltage(self, source: int, vm_pu: float, *, free: bool) -> "Circuit":
        """The same with a slack at this voltage. In the sensitivities, a `free` one holds none."""
        state, sources = self._state, self._state.model.sources.copy()
        sources["v"][source] *= vm_pu / self.source_vm_pu(source)
        moved = FlowState(replace(state.model, sources=sources), state.gates)
        moved.let_go = state.let_go | {source} if free else state.let_go
        return Circuit(self._solver, moved)

    def holding(self, on: np.ndarray) -> np.ndarray:
        """By injection, the gens that hold a voltage as far as they can, beside any source."""
        return on & ~np.isnan(self._state.gen_vm_pu)

    def settle(
        self, start: np.ndarray, solve: Callable[["Circuit"], tuple[np.ndarray, T] | None]
    ) -> list[T]:
        """See `Regulators.settle`. Here `solve` is given the circuit at each set of positions."""
        return self._solver.regulators.settle(
            self._state, start, lambda at: solve(self.at_taps(at))
        )

    def tap_levers(self, buses: np.ndarray) -> list[list[Lever]]:
        """See `Regulators.levers`."""
        return self._solver.regulators.levers(self._state, buses)

    def needed_mvar(self, flow: Flow, p_mw: np.ndarray, on: np.ndarray) -> np.ndarray:
        """See `GenLimits.needed_mvar`."""
        return self._solver.gen_limits.needed_mvar(self._state, p_mw, on, flow.gen_q_mvar)

    def gen_limits_mvar(
        self, p_mw: np.ndarray, needed_mvar: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The gens' injections, and their limits as in `GenLimits.at`."""
        gens = self._solver.gen_limits
        return gens.injections, gens.at(p_mw, needed_mvar)

    def _limits_mvar(self, p_mw: np.ndarray, needed_mvar: np.ndarray | None) -> np.ndarray | None:
        gens = self._solver.gen_limits
        limited = gens.any_stated and (needed_mvar is not None or self._solver.always_limited)
        return gens.at(p_mw, needed_mvar) if limited else None

    def solve(
        self,
        p_mw: np.ndarray,
        q_mvar: np.ndarray,
        on: np.ndarray,
        collapse_pu: float = 0.0,
        needed_mvar: np.ndarray | None = None,
    ) -> Flow:
        """The load flow with the injections that are `on`.

        A voltage below `collapse_pu` counts as divergence, which spares hopeless states the slow
        search for a solution. With `needed_mvar`, gens keep to their reactive limits, widened to
        that. Without it, they do so only under `enforce_q_lims`.
        """
        state = self._state
        model = state.model
        slots = np.zeros(model.source_q_slots.stop)
        if not self._sweeps:
            limits_mvar = self._limits_mvar(p_mw, needed_mvar)
            return self._by_runpp(slots, _power(p_mw, q_mvar, on), on, collapse_pu, limits_mvar)
        shares = state.shares(on) if len(model.zip_loads) else NO_SHARES
        left = sweep(*state.arrays, shares, p_mw, q_mvar, on, collapse_pu, slots)
        if left in (0, COLLAPSED):
            return self._count(state.solver_name, slots, left == 0)
        if left == WRONG_LENGTH:
            raise ValueError("p_mw, q_mvar and on need one value for each injection.")
        limits_mvar = self._limits_mvar(p_mw, needed_mvar)
        return self._finish(slots, _power(p_mw, q_mvar, on), on, shares, collapse_pu, limits_mvar)

    @property
    def unshared(self) -> np.ndarray | bool:
        """By injection, whether it keeps its own Mvar although it shares an island's MW."""
        return False if self._state.regulated is None else self._state.regulated

    def shared_bounds(self, sharing: Sharing) -> np.ndarray:
        """Where gens settle the reactive power, only the units at the slack's node share any."""
        if (fixed := self._state.regulated) is None:
            return sharing.bounds
        bounds = sharing.bounds.copy()
        bounds[MIN_MVAR : MAX_MVAR + 1, fixed] = -sharing.asked[1, fixed]
        return bounds

    def solve_shared(
        self,
        sharing: Sharing,
        on: np.ndarray,
        collapse_pu: float,
        needed_mvar: np.ndarray | None = None,
        start: np.ndarray | None = None,
    ) -> tuple[Flow, np.ndarray]:
        """The same with islands' demand and losses shared; and the rows P and Q that result.

        `start` is those rows of a state close by.
        """
        state = self._state
        if state.regulated is not None:
            sharing = sharing._replace(bounds=self.shared_bounds(sharing))
        if self._sweeps and start is None:
            slots, shares = np.empty(state.model.source_q_slots.stop), state.shares(on)
            left, power = sweep_shared(*sharing, on, *state.arrays, shares, collapse_pu, slots)
            if left in (0, COLLAPSED):
                return self._count(state.solver_name, slots, left == 0), power
        following = lossless(*sharing, on) if start is None else start.copy()
        for _ in range(MOST_SHARINGS):
            power, following = following, following.copy()
            flow = self.solve(power[0], power[1], on, collapse_pu, needed_mvar)
            if not flow.converged:
                return flow, power
            if share(*sharing, on, flow.source_p_mw, flow.source_q_mvar, following) < SETTLED:
                break
        book_slacks(sharing.slack, sharing.unit, flow.source_p_mw, flow.source_q_mvar, power)
        return flow, power

    def _finish(
        self,
        slots: np.ndarray,
        power: np.ndarray,
        on: np.ndarray,
        shares: np.ndarray,
        collapse_pu: float,
        limits_mvar: np.ndarray | None,
    ) -> Flow:
        state, fallback = self._state, self._solver.fallback
        left = state.islands[np.isnan(slots[state.islands["slot"]])]
        solved, converged = fallback.solved, True
        for answer in fallback.solve(state, left, power, on, shares, limits_mvar):
            if answer is None:
                converged = False
                break
            slots[answer[0]] = answer[1]
        self._solver.counts["cached"] += fallback.solved == solved
        return self._count("pandapower", slots, converged and self._holds(slots, collapse_pu))

    def _by_runpp(
        self,
        slots: np.ndarray,
        power: np.ndarray,
        on: np.ndarray,
        collapse_pu: float,
        limits_mvar: np.ndarray | None,
    ) -> Flow:
        state = self._state
        slots[state.model.vm_slots] = np.nan
        if len(state.islands):
            answer = self._solver.fallback.reference.solve(
                state, state.bus_node > 0, power, on, limits_mvar
            )
            if answer is None:
                return self._count("pandapower", slots, False)
            slots[answer[0]] = answer[1]
        return self._count("pandapower", slots, self._holds(slots, collapse_pu))

    def _holds(self, slots: np.ndarray, collapse_pu: float) -> bool:
        return not (slots[self._state.model.vm_slots] < collapse_pu).any()

    def _count(self, solver: str, slots: np.ndarray, converged: bool) -> Flow:
        self._solver.counts[solver] += 1
        if not converged:
            self._solver.counts["diverged"] += 1
            slots[:] = np.nan
        return Flow(self._state.model, slots, converged)

    @cached_property
    def distance_km(self) -> np.ndarray:
        """By bus, along lines from the nearest source; deeper is farther, and dead is inf."""
        return self._state.distance_km()

    def linearise(
        self, p_mw: np.ndarray, q_mvar: np.ndarray, on: np.ndarray, vm_pu: np.ndarray
    ) -> Linearised:
        """The sensitivities of the load flow that gave these voltages by bus."""
        return Linearised(self._state, _power(p_mw, q_mvar, on), on, vm_pu)


def _power(p_mw: np.ndarray, q_mvar: np.ndarray, on: np.ndarray) -> np.ndarray:
    return np.where(on, p_mw + 1j * q_mvar, 0)
