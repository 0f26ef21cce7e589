"""Why a step curtails: its riskiest outage sets, and the limits that bind in them.

The limits are read from one state of each set, so they serve both methods alike: the forecast if
that curtails, or else the first state that does as the errors grow in the harmful direction.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from pprel.core.assumptions import name_rows
from pprel.solvers.dispatch import Point, binding
from pprel.solvers.dispatch.dispatcher import Contingency
from pprel.studies.short_term.margins import INDICES, Index
from pprel.studies.short_term.problem import Family
from pprel.studies.short_term.tables import Breakdown, OutageSet

_MINIMUM_OUTPUTS = "minimum outputs"
_NO_SOLUTION = "no solution"
_REACHES_SIGMA = (1, 2, 3, 4, 6)
_EXPLAINED_SETS = 10  # of each index
_LIMITS_IN_A_CAUSE = 2
_MOST_OF_IT = 0.9  # a set with a smaller share of the risk is named with that share
_LOSSES = {"plc": "load shed", "pgc": "renewables spilled"}


class _State(NamedTuple):
    """One that curtails."""

    case: Contingency
    point: Point
    solved: bool
    lost_mw: float


class Causes:
    """Explains the steps of a study, with a solver of its own."""

    def __init__(self, found: Breakdown) -> None:
        self._found, self._problem = found, found.problem.twin()

    def in_words(self, step: int, index: Index) -> str:
        """As `load shed with line 3 out: max_loading_percent of line 5`."""
        risks = self._found.risks(index, slice(step, step + 1))
        if not risks:
            return _LOSSES[index]
        out, risk = next(iter(risks.items()))
        share = risk / sum(risks.values())
        text = f"{_LOSSES[index]} with {f'{self._found.words(out)} out' if out else 'no outage'}"
        text += f" ({share:.0%} of the risk)" * (share < _MOST_OF_IT)
        limits = self.limits(step, out, index)
        return f"{text}: {name_rows(limits, _LIMITS_IN_A_CAUSE)}" if limits else text

    def table(self, step: int) -> pd.DataFrame:
        """A row for each limit that binds in one of the riskiest sets, with that set's risk."""
        rows: dict[tuple[str, str], dict[Index, float]] = {}
        for index in INDICES:
            risks = self._found.risks(index, slice(step, step + 1))
            for out, risk in islice(risks.items(), _EXPLAINED_SETS):
                for limit in self.limits(step, out, index):
                    rows.setdefault((self._found.words(out), limit), {})[index] = risk
        ranked = sorted(rows, key=lambda key: -sum(rows[key].values()))
        cells = [(*key, *(rows[key].get(i, 0.0) for i in INDICES)) for key in ranked]
        frame = pd.DataFrame(cells, columns=["outages", "limit", *INDICES])
        return frame.astype(dict.fromkeys(INDICES, float))

    def limits(self, step: int, out: OutageSet, index: Index) -> list[str]:
        """What binds where this set curtails; nothing if no such state is found."""
        if (state := self._curtailing(step, out, index)) is None:
            return []
        limits = state.case.binding_limits(state.point)
        if not state.solved:
            return limits if binding.UNKNOWN in limits else [_NO_SOLUTION, *limits]
        # A state can shed in one place and spill in another.
        others = (binding.MIN_P, binding.NO_LOAD) if index == "plc" else (binding.MAX_P,)
        limits = [limit for limit in limits if limit not in others] or limits
        if index == "pgc" and self._held_up(state):
            return [_MINIMUM_OUTPUTS, *(limit for limit in limits if limit != binding.MIN_P)]
        return limits

    def spills_for_minimum_outputs(self, step: int) -> bool:
        """Whether they are behind the riskiest set of this step's PGC."""
        risks = self._found.risks("pgc", slice(step, step + 1))
        if not risks or not (self._problem.schedule.minimum_mw[step] > 0).any():
            return False
        state = self._curtailing(step, next(iter(risks)), "pgc")
        return state is not None and state.solved and self._held_up(state)

    def _held_up(self, state: _State) -> bool:
        """Whether most of the spill goes once the units may run down to nothing."""
        point = state.point
        if not (point.minimum_mw > 0).any():
            return False
        freed = state.case.curtailment(point._replace(minimum_mw=np.minimum(point.minimum_mw, 0)))
        return freed.status == "solved" and bool(freed.spilled_mw.sum() < state.lost_mw / 2)

    def _curtailing(self, step: int, out: OutageSet, index: Index) -> _State | None:
        problem = self._problem
        family = next(family for family in problem.families if step in family.steps)
        case = problem.solver.case(tuple(sorted({*out, *family.planned})))
        for z in self._errors(case, family, step, index):
            point = problem.point(family, problem.x_at(step, z))
            found = case.shedding(point) if index == "plc" else case.curtailment(point)
            lost_mw = float((found.shed_mw if index == "plc" else found.spilled_mw).sum())
            if lost_mw > 0 or found.status != "solved":
                return _State(case, point, found.status == "solved", lost_mw)
        return None

    def _errors(
        self, case: Contingency, family: Family, step: int, index: Index
    ) -> Iterator[np.ndarray]:
        """None at first; then ever larger ones, down the margin's slope; then all at once."""
        problem, count = self._problem, len(self._problem.inputs)
        yield np.zeros(count)
        if not count:
            return
        x = problem.forecast[step]
        point = problem.point(family, x)
        margin = case.loadability(point) if index == "plc" else case.absorption(point)
        slope = np.r_[margin.by_available, margin.by_minimum, margin.by_load / (x[-1] or 1)]
        swing = problem.x_at(step, np.full(count, 2.0)) - problem.x_at(step, np.full(count, -2.0))
        harmful = -problem.errors.mixing.T @ (slope * swing)[problem.inputs]
        if size := np.linalg.norm(harmful):
            yield from (problem.errors.mixing @ harmful * reach / size for reach in _REACHES_SIGMA)
        shortage = np.where(np.arange(count) < len(problem.errors.unit), -1.0, 1.0)
        yield from (shortage * (reach if index == "plc" else -reach) for reach in _REACHES_SIGMA)
