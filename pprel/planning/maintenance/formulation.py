"""The maintenance problem as a mixed-integer linear program that grows by the rows that it needs.

x_ik is 1 if item i follows policy k, which has the hazard level h_ikt and spends s_ikt in year t.
With the item's level h_it = sum_k h_ikt x_ik, and its spending s_it likewise:

    minimise    c_0 + sum_it (c_it h_it + a_t s_it) + sum_gt q_gt N_gt^2,  N_gt = sum_i n_ig h_it
    subject to  sum_k x_ik = 1                 for each item
                sum_i s_it <= B_t              the budget of each year
                sum_i u_ig h_it <= H_gt        the cap on outage hours, for each group g of loads

c_it is the discounted price of a unit of level, and a_t that of a unit of money spent. n_ig and
u_ig are the interruptions and hours that a unit of level causes, and q_gt is EDF's price. c_0, B_t
and H_gt allow for all that no choice changes.

Rows for the cap are added once they are broken. The square is convex: the objective has its tangent
at the first plan, and further tangents are rows that hold up what the square adds to it.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from pprel.planning.maintenance.problem import TOLERANCE, MaintenanceProblem, PlanLimits
from pprel.planning.maintenance.rows import NO_ROWS

# Least cost; or least excess over one limit, in its own unit, while the other holds.
Aim = Literal["cost", "budget", "cap"]
_SIZE = 1e4  # of the scaled objective, so that the solver's tolerances are far below ours


class Milp(NamedTuple):
    """Minimise `offset + cost @ x` with `rows @ x <= upper` and `x >= 0`.

    The first columns are policies, of which each item takes one; the others are continuous.
    """

    item: np.ndarray  # of each policy
    cost: np.ndarray
    offset: float
    rows: sparse.csr_array
    upper: np.ndarray
    unit: float  # of the objective, in that of the aim


class Formulation:
    """Its rows are those of the budget, of the cap and of the tangents, in that order."""

    def __init__(
        self, problem: MaintenanceProblem, limits: PlanLimits, aim: Aim, start: np.ndarray
    ) -> None:
        self.problem, self.limits, self.aim = problem, limits, aim
        level, spent = problem.trajectories(start)
        self._unit = max(self.value(start), TOLERANCE) / _SIZE
        self._years = np.flatnonzero(np.isfinite(limits.budget))
        self._money = max(np.abs(limits.budget[self._years]).max(initial=0), spent.max(), 1.0)
        self._caps = self._tangents = NO_ROWS

        counts = self._counts = problem.counts.total(level)
        costs = float(aim == "cost")
        self._square_price = costs * problem.square_price
        self._action_price = costs * problem.action_discount
        self._level_price = costs * problem.level_price
        self._level_price += problem.counts.matrix @ (2 * self._square_price * counts)
        self._offset = costs * problem.fixed_cost - (self._square_price * counts**2).sum()

    def value(self, plan: np.ndarray) -> float:
        """What is minimised; inf for a plan that breaks a limit that must hold."""
        budget, cap = (float(over.max()) for over in self.problem.excess(plan, self.limits))
        if (budget > 0 and self.aim != "budget") or (cap > 0 and self.aim != "cap"):
            return np.inf
        if self.aim == "cost":
            return self.problem.cost(plan)
        return max(budget if self.aim == "budget" else cap, 0.0)

    def program(self, item: np.ndarray, level: np.ndarray, spent: np.ndarray) -> Milp:
        """Over the policies of these items that have these trajectories."""
        problem, tangents = self.problem, self._tangents
        policies = sparse.vstack(
            [
                sparse.csr_array(spent[:, self._years].T / self._money),
                self._caps.matrix(problem.hours, item, level),
                tangents.matrix(problem.counts, item, level),
            ]
        )
        budgets, caps = np.split(
            np.arange(policies.shape[0] - len(tangents.year)), [len(self._years)]
        )
        if self.aim == "cost":
            rows = len(budgets) + len(caps) + np.arange(len(tangents.year))
            cells = tangents.group * problem.years + tangents.year
            columns, relief = np.unique(cells, return_inverse=True)[1], 1.0
        else:
            rows = budgets if self.aim == "budget" else caps
            columns = np.zeros(len(rows), np.int64)
            relief = self._unit / (self._money if self.aim == "budget" else 1)
        shape = policies.shape[0], columns.max(initial=-1) + 1
        others = sparse.csr_array((np.full(len(rows), -relief), (rows, columns)), shape=shape)
        cost = (level * self._level_price[item]).sum(axis=1) + spent @ self._action_price
        return Milp(
            item,
            np.r_[cost / self._unit, np.ones(shape[1])],
            self._offset / self._unit,
            sparse.hstack([policies, others], format="csr"),
            self._upper(),
            self._unit,
        )

    def priced(self, prices: np.ndarray | None) -> tuple[float, list[np.ndarray]]:
        """The lower bound that these prices of the rows prove, and each policy's reduced cost."""
        problem, upper = self.problem, self._upper()
        prices = np.zeros(len(upper)) if prices is None else prices * self._unit
        budget, cap, tangent = np.split(prices, np.cumsum([len(self._years), len(self._caps.year)]))
        level_price = self._level_price + self._caps.level_price(problem.hours, cap, problem.years)
        level_price += self._tangents.level_price(problem.counts, tangent, problem.years)
        action_price = self._action_price.copy()
        action_price[self._years] += budget / self._money
        costs = [
            problem.policy_set(item).level @ level_price[item]
            + problem.spending(item) @ action_price
            for item in range(len(problem))
        ]
        bound = self._offset + sum(cost.min() for cost in costs) - prices @ upper
        return float(bound), [cost - cost.min() for cost in costs]

    def tighten(self, level: np.ndarray, negligible: float) -> bool:
        """Add the rows that levels by item and year call for; return whether there were any."""
        problem, caps, tangents = self.problem, self._caps, self._tangents
        over_h = problem.hours.total(level) - self.limits.room_h
        over_h[caps.group, caps.year] = 0
        self._caps = caps.plus(over_h, np.ones_like(over_h), self.limits.room_h)

        counts = problem.counts.total(level)
        step, held = counts - self._counts, np.zeros_like(counts)
        cells = tangents.group, tangents.year
        np.maximum.at(held, cells, (tangents.slope * counts[cells] - tangents.upper) * self._unit)
        missing = self._square_price * step**2 - held
        if missing.sum() > negligible:
            price = self._square_price / self._unit
            self._tangents = tangents.plus(
                missing - negligible / missing.size,
                2 * price * step,
                price * step * (2 * self._counts + step),
            )
        return len(self._caps.year) + len(self._tangents.year) > len(caps.year) + len(tangents.year)

    def _upper(self) -> np.ndarray:
        budget = self.limits.budget[self._years] / self._money
        return np.r_[budget, self._caps.upper, self._tangents.upper]
