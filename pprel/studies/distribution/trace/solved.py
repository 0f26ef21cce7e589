"""The states of a traced incident, solved at its step: their flows, and their limits in words."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from pprel.grid.ratings import MAX_MW
from pprel.response.incident import Incident
from pprel.response.remedial.limit_check import LimitCheck, Loaded
from pprel.response.remedial.redispatch import Redispatch
from pprel.response.remedial.shedding import DIVERGED
from pprel.response.state import State
from pprel.solvers.power_flow.islands import Islands
from pprel.studies.distribution.study import Study

_NAMED_WITH_VALUES = 3
_NO_SOLUTION = "the load flow has no solution"


@dataclass(frozen=True, eq=False)
class Solved:
    """One state. Powers are by injection, with consumption positive."""

    state: State
    available: np.ndarray
    on: np.ndarray
    p_mw: np.ndarray
    q_mvar: np.ndarray
    islands: Islands | None
    loaded: Loaded | None = None  # None without load flow, or with no solution
    figures: tuple[float, float, float] = (np.nan,) * 3  # the top loading, and the voltages' range
    broken: str = ""
    shed_for: dict[int, str] = field(default_factory=dict)


class StateSolver:
    """Solves a state as the study did, with its units' sharing and redispatch, and its taps."""

    def __init__(self, study: Study, incident: Incident, step: int) -> None:
        self._grid, self._evaluator, self._step = study.grid, study.model.evaluator, step
        self._steps = [step, *(other for other in incident._case if other != step)]

    def solve(self, state: State, available: np.ndarray) -> Solved:
        """`available` tells, by injection, what has neither failed nor yet to come back."""
        limits, balance = self._evaluator.limits, self._evaluator.balance
        if limits is not None:
            return self._with_load_flow(limits, state, available)
        wanted = available & self._grid.connected(state.closed, state.live)
        on, (p_mw, q_mvar) = wanted & ~state.shed, self._evaluator.profiles.at(self._step)
        if balance is None:
            return Solved(state, available, on, p_mw, q_mvar, None)
        islands = balance.finder.find(state.closed, wanted)
        shed = np.flatnonzero(state.shed & (islands.of_injection >= 0)).tolist()
        shed_for = {k: self._deficit(islands, islands.of_injection[k], wanted) for k in shed}
        short = [self._deficit(islands, number, on) for number in range(len(islands.slack))]
        broken = "; ".join(f"left broken: {text}" for text in short if text and state.breaches)
        p_mw = balance.drawn_mw(islands, self._step, on)
        return Solved(state, available, on, p_mw, q_mvar, islands, broken=broken, shed_for=shed_for)

    def _deficit(self, islands: Islands, number: int, on: np.ndarray) -> str:
        """In words, by how much an island's demand is above its units' capacity, if it is."""
        balance, units = self._evaluator.balance, self._grid.elements.injections
        assert balance is not None
        forming = np.flatnonzero(islands.forms & (islands.of_injection == number))
        names = ", ".join(f"{units.table[k]} {units.index[k]}" for k in forming)
        for step in self._steps:
            p_mw, _ = self._evaluator.profiles.at(step)
            bounds = balance.ratings.bounds(p_mw)
            if (lack_mw := islands.deficit_mw(p_mw, bounds, on)[number]) > 0:
                most_mw = bounds[MAX_MW, forming].sum()
                values = f"{most_mw + lack_mw:.4g} MW against {most_mw:.4g}"
                return f"max_p_mw of {names}: {values}{self._when(step)}"
        return ""

    def _when(self, step: int) -> str:
        return f" at step {step}" * (step != self._step)

    def _with_load_flow(self, limits: LimitCheck, state: State, available: np.ndarray) -> Solved:
        wanted = available & self._grid.connected(state.closed, state.live)
        islands, waived = limits.finder.find(state.closed, wanted), sorted(state.overloads)
        circuit, program = limits.connect(state.closed, islands), self._evaluator._program
        on, wanted = wanted & ~state.shed, wanted & ~islands.unpowered

        @cache
        def point(step: int) -> Redispatch:
            return Redispatch(limits.at(step), circuit, islands, waived, program)

        def words(limit: int, *masks: np.ndarray) -> str:
            """With its value in the first of these masks, and steps, that breaks it."""
            if limit == DIVERGED:
                return _NO_SOLUTION
            table, index, kind = limits.locate(limit)
            name, solves = f"{kind} of {table} {index}", True
            for mask in masks:
                for step in self._steps:
                    found, ceiling = point(step).steer(mask), limits.at(step).ceiling[limit]
                    solves = solves and found is not None
                    if found is not None and found.loaded.quantities[limit] > ceiling:
                        values = limits.compare(limit, found.loaded, ceiling)
                        return f"{name}: {values}{self._when(step)}"
            return name if solves else f"{name}: {_NO_SOLUTION}"

        steered = point(self._step).steer(on)
        excess = np.zeros(len(limits.overload_h)) if steered is None else steered.excess

        def told(label: str, chosen: set[int]) -> list[str]:
            worst = sorted(chosen, key=lambda limit: (-excess[limit], limit))
            texts = [words(limit, on) for limit in worst[:_NAMED_WITH_VALUES]]
            texts += [text for _, text in limits.name(worst[_NAMED_WITH_VALUES:])]
            return [f"{label}: {'; '.join(texts)}"] if texts else []

        texts = told("left broken", set(state.breaches) - {DIVERGED})
        for hours in sorted(set(state.overloads.values())):
            timed = {limit for limit, bears_h in state.overloads.items() if bears_h == hours}
            texts += told(f"borne for up to {hours:g} h", timed)
        texts += told("not acted on", set(np.flatnonzero(excess > 0).tolist()) - state.breaches)
        texts += [_NO_SOLUTION] * (steered is None or DIVERGED in state.breaches)

        shed_for = {}
        for k in np.flatnonzero(state.shed).tolist():
            if k in state._shed_for:
                shed_for[k] = words(state._shed_for[k], wanted, on | (np.arange(len(on)) == k))
        broken = "; ".join(texts)
        if steered is None:
            p_mw, q_mvar = point(self._step).outcome(on)[0], limits.at(self._step).q_mvar
            return Solved(
                state, available, on, p_mw, q_mvar, islands, broken=broken, shed_for=shed_for
            )
        loaded = steered.loaded
        vm_pu, loading = loaded.flow.vm_pu, loaded.flow.loading_percent
        is_rated = np.isfinite(limits.solver.limits.rating_mva).any()
        figures = (
            loading.max() if is_rated else np.nan,
            np.fmin.reduce(vm_pu),
            np.fmax.reduce(vm_pu),
        )
        return Solved(
            state,
            available,
            on,
            loaded.p_mw,
            loaded.q_mvar,
            islands,
            loaded,
            figures,
            broken,
            shed_for,
        )
