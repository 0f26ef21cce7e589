"""Find the best plan and prove it, by a MILP over the few policies that can matter.

The relaxed program, solved by column generation, puts prices on the limits. They give a lower
bound, and each policy's reduced cost. A policy whose reduced cost exceeds the gap between that
bound and the best plan so far cannot be in a better one. For the program
min c x, A x <= b of `formulation`, and prices y >= 0:

    bound = sum_i min_k r_ik - y b,    r = c + y A,    reduced cost = r_ik - min_k r_ik.
"""

from time import monotonic
from typing import NamedTuple

import numpy as np

from pprel.planning.maintenance.descent import descend
from pprel.planning.maintenance.formulation import Aim, Formulation
from pprel.planning.maintenance.milp import solve
from pprel.planning.maintenance.problem import TOLERANCE, MaintenanceProblem, PlanLimits

_PROVEN = 1e-7  # a relative gap that is left to rounding
_FIRST_POLICIES = 3  # for each item, in the first MILP
_GROWTH = 3
_NEGLIGIBLE = 0.05  # of the gap: what the relaxed program may miss of the square


class Outcome(NamedTuple):
    """The best plan found, its value, and a value that no plan beats."""

    plan: np.ndarray
    value: float
    bound: float

    @property
    def gap(self) -> float:
        """By what share a better plan could be better; 0 once this one is proven the best."""
        gap = (self.value - self.bound) / self.value if self.value > 0 else 0.0
        return gap if gap > _PROVEN else 0.0


def optimise(
    problem: MaintenanceProblem,
    limits: PlanLimits,
    aim: Aim,
    start: np.ndarray,
    *,
    gap: float,
    until_s: float,
) -> Outcome:
    """Improve on a feasible plan until it is within `gap`, or `monotonic()` passes `until_s`."""
    search = _Search(Formulation(problem, limits, aim, start), start, gap, until_s)
    search.relax()
    most = _FIRST_POLICIES * len(problem)
    while not search.done() and not search.branch(most):
        most *= _GROWTH
    return search.best


class _Search:
    def __init__(self, form: Formulation, start: np.ndarray, gap: float, until_s: float) -> None:
        self._form, self._problem, self._gap, self._until_s = form, form.problem, gap, until_s
        self._relaxed, self._reduced = form.priced(None)
        self.best = Outcome(start, form.value(start), max(self._relaxed, 0.0))
        self._mixed: set[tuple[int, int]] = set()  # the policies in the relaxed optimum

    def done(self) -> bool:
        return self.best.gap <= self._gap or monotonic() >= self._until_s

    def relax(self) -> None:
        """Raise the bound as far as mixed policies allow, in at most half of the time."""
        pool, half_s = set(enumerate(self.best.plan.tolist())), (monotonic() + self._until_s) / 2
        while not self.done() and monotonic() < half_s:
            item, policy, level, spent = self._columns(pool)
            answer = solve(self._form.program(item, level, spent), time_s=half_s - monotonic())
            if not answer.finished:
                return
            bound, reduced = self._form.priced(answer.prices)
            if bound >= self._relaxed:
                self._relaxed, self._reduced = bound, reduced
                self._raise_bound(bound)
            share = answer.x[: len(item)]
            self._mixed = set(
                zip(item[share > 0].tolist(), policy[share > 0].tolist(), strict=True)
            )
            mixed = np.add.reduceat(
                share[:, None] * level, np.flatnonzero(np.diff(item, prepend=-1))
            )
            new = set(enumerate(int(cost.argmin()) for cost in reduced)) - pool
            pool |= new
            negligible = _NEGLIGIBLE * (self.best.value - self.best.bound)
            if not self._form.tighten(mixed, negligible) and not new:
                return

    def branch(self, most: int) -> bool:
        """Solve over the `most` promising policies; return whether no other could matter."""
        reduced = np.concatenate(self._reduced)
        left_out = np.partition(reduced, most)[most] if most < len(reduced) else np.inf
        while not self.done():
            below = min(left_out, self.best.value * (1 + TOLERANCE) - self._relaxed)
            pool = self._mixed | set(enumerate(self.best.plan.tolist()))
            for number, costs in enumerate(self._reduced):
                pool.update((number, policy) for policy in np.flatnonzero(costs < below).tolist())
            item, policy, level, spent = self._columns(pool)
            answer = solve(
                self._form.program(item, level, spent),
                start=policy == self.best.plan[item],
                gap=self._gap / 2,
                time_s=self._until_s - monotonic(),
            )
            self._raise_bound(min(answer.bound, self._relaxed + below))
            if not len(answer.x):
                return True
            taken = answer.x[: len(item)] > 0.5
            self._consider(policy[taken])
            if not self._form.tighten(level[taken], TOLERANCE * self.best.value):
                break
        return bool(left_out > self.best.value - self._relaxed)

    def _consider(self, plan: np.ndarray) -> None:
        if self._form.aim == "cost":
            plan = descend(self._problem, self._form.limits, plan)
        if (value := self._form.value(plan)) < self.best.value:
            self.best = self.best._replace(plan=plan, value=value)

    def _raise_bound(self, bound: float) -> None:
        self.best = self.best._replace(bound=max(self.best.bound, bound))

    def _columns(self, pool: set[tuple[int, int]]) -> tuple[np.ndarray, ...]:
        item, policy = np.array(sorted(pool)).T
        each = list(enumerate(np.split(policy, np.flatnonzero(np.diff(item)) + 1)))
        level = np.vstack([self._problem.policy_set(number).level[own] for number, own in each])
        spent = np.vstack([self._problem.spending(number, own) for number, own in each])
        return item, policy, level, spent
