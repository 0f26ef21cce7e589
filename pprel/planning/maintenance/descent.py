"""Coordinate descent (Ocnasu 2008, III.3.2.3.2): the best policy for one element at a time."""

import numpy as np

from pprel.planning.maintenance.problem import TOLERANCE, MaintenanceProblem, PlanLimits

_MOST_SWEEPS = 100


def descend(problem: MaintenanceProblem, limits: PlanLimits, start: np.ndarray) -> np.ndarray:
    """Sweep until nothing changes. Coming nearer to the limits counts before saving money."""
    search = _Search(problem, limits, start)
    for _ in range(_MOST_SWEEPS):
        if not sum(map(search.improve, range(len(problem)))):
            break
    return search.plan


class _Search:
    def __init__(self, problem: MaintenanceProblem, limits: PlanLimits, start: np.ndarray) -> None:
        self._problem, self.plan = problem, start.copy()
        self._counts = problem.counts.total(problem.trajectories(start)[0])
        self._overspent, self._over_h = problem.excess(start, limits)
        self._least_gain = TOLERANCE * problem.cost(start) / (10 * len(problem))
        # Money and hours are added up as shares of their limits.
        self._money, self._hours = (max(np.abs(limit).max(), TOLERANCE) for limit in limits)

    def improve(self, item: int) -> bool:
        """Give an item its best policy; return whether that is another one."""
        problem, held = self._problem, self.plan[item]
        level, spent = problem.policy_set(item).level, problem.spending(item)
        level, spent = level - level[held], spent - spent[held]
        over = self._over(item, level, spent)
        allowed = over <= over.min() * (1 + TOLERANCE)
        change = np.where(allowed, self._cost_change(item, level, spent), np.inf)
        best = int(np.argmin(change))
        if allowed[held] and change[best] >= -self._least_gain:
            return False
        for total, effect in ((self._counts, problem.counts), (self._over_h, problem.hours)):
            groups, size = effect.of(item)
            total[groups] += np.outer(size, level[best])
        self._overspent += spent[best]
        self.plan[item] = best
        return True

    def _cost_change(self, item: int, level: np.ndarray, spent: np.ndarray) -> np.ndarray:
        problem = self._problem
        groups, size = problem.counts.of(item)
        price = problem.square_price[groups]
        slope = problem.level_price[item] + 2 * size @ (price * self._counts[groups])
        return level @ slope + level**2 @ (size**2 @ price) + spent @ problem.action_discount

    def _over(self, item: int, level: np.ndarray, spent: np.ndarray) -> np.ndarray:
        over = np.maximum(self._overspent + spent, 0).sum(axis=1) / self._money
        groups, size = self._problem.hours.of(item)
        over_h = self._over_h[groups]
        group, year = np.nonzero(over_h + np.outer(size, level.max(axis=0)) > 0)
        hours = over_h[group, year] + size[group] * level[:, year]
        return over + np.maximum(hours, 0).sum(axis=1) / self._hours
