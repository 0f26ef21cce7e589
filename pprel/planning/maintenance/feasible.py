"""Find a plan that keeps to the limits, or say how near one can come."""

from time import monotonic

import numpy as np

from pprel.core.formatting import figure
from pprel.core.options import spelt_name
from pprel.errors import InfeasibleError
from pprel.planning.maintenance.descent import descend
from pprel.planning.maintenance.exact import Outcome, optimise
from pprel.planning.maintenance.problem import MaintenanceProblem, PlanLimits


def first_plan(problem: MaintenanceProblem, limits: PlanLimits, time_limit_s: float) -> np.ndarray:
    """Descend from no action at all. Where that ends outside the limits, the MILP leads back."""
    plan = descend(problem, limits, np.zeros(len(problem), np.int64))
    if problem.holds(plan, limits):
        return plan
    until_s = monotonic() + time_limit_s
    unlimited = limits._replace(budget=np.full(problem.years, np.inf))
    if not problem.holds(plan, unlimited):
        plan = np.array(
            [problem.policy_set(n).level.sum(axis=1).argmin() for n in range(len(problem))]
        )
        found = optimise(problem, unlimited, "cap", plan, gap=0, until_s=until_s)
        if found.value > 0:
            worst_h = problem.hours.total(problem.trajectories(found.plan)[0]) + problem.fixed_h
            best = float(worst_h.max())
            cap = spelt_name("max_outage_h")
            remedy = f"Raise {cap} to {_rounded_up(best)}, or add switches or ties"
            raise _refusal(found, "the cap on outage hours", "the worst load's hours", best, remedy)
        plan = descend(problem, unlimited, found.plan)
    found = optimise(problem, limits, "budget", plan, gap=0, until_s=until_s)
    if found.value > 0:
        best = float((limits.budget + problem.fixed_spent).max() + found.value)
        needs = "the cap and " if np.isfinite(limits.room_h).any() else ""
        remedy = (
            f"Raise {spelt_name('yearly_budget')} by {_rounded_up(found.value)}: it pays for "
            f"{needs}the replacements at the end of life"
        )
        raise _refusal(found, "the yearly budget", "the highest yearly budget", best, remedy)
    return descend(problem, limits, found.plan)


def _refusal(found: Outcome, limit: str, what: str, best: float, remedy: str) -> InfeasibleError:
    opening = f"No plan keeps to {limit}."
    if found.bound <= 0:
        opening = f"No plan that keeps to {limit} was found within {spelt_name('time_limit_s')}."
    least = "found" if found.gap else "that can be reached"
    return InfeasibleError(
        f"{opening} For {what}, the least {least} is {figure(best, digits=6)}. {remedy}.", best
    )


def _rounded_up(value: float) -> str:
    step = 10.0 ** (np.floor(np.log10(value)) - 3)
    return f"{np.ceil(value / step) * step:.12g}"
