"""The choice of one policy for each element, as arrays.

A year's cost is linear in the elements' hazard levels and actions, but for EDF's squared mean
count of interruptions. Loads that the chosen elements affect alike are taken as one group.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pprel.planning.ageing.horizon import Horizon
from pprel.planning.ageing.wear import Policy
from pprel.planning.maintenance.policies import PolicySet, PolicySets

TOLERANCE = 1e-9  # relative: on costs and on limits


class Effect(NamedTuple):
    """Items by groups of loads: what one unit of an item's level adds to a group's figure."""

    matrix: sparse.csr_array

    def of(self, item: int) -> tuple[np.ndarray, np.ndarray]:
        """The groups that an item affects, and by how much."""
        span = slice(*self.matrix.indptr[item : item + 2])
        return self.matrix.indices[span], self.matrix.data[span]

    def total(self, level: np.ndarray) -> np.ndarray:
        """Groups by years, for levels by item and year."""
        return self.matrix.T @ level


class PlanLimits(NamedTuple):
    """What a plan must keep to; inf where there is no limit."""

    budget: np.ndarray  # by year
    room_h: np.ndarray  # groups x years: the cap, less the hours that no choice changes


class MaintenanceProblem:
    """The items are the elements that have a choice. A plan numbers a policy for each."""

    def __init__(
        self, horizon: Horizon, policy_sets: PolicySets, items: np.ndarray, others: list[Policy]
    ):
        """Elements that are not among the `items` follow their policy in `others`."""
        fleet, money, per_failure = horizon.fleet, horizon.money, horizon.consequences.per_failure
        self.items, self.years, self._policy_sets = items, horizon.years, policy_sets
        self.discount, self.action_discount = money.discount, money.action_discount
        self._replacement_cost = np.nan_to_num(fleet.replacement_cost[items])
        self._refurbishment_cost = np.nan_to_num(fleet.refurbishment_cost[items])

        fixed = horizon.outlook(others)
        fixed.failures_per_yr[items], fixed.spent[items] = fleet.constant_per_yr[items, None], 0
        self.fixed_spent = fixed.spent.sum(axis=0)
        self.fixed_cost = horizon.expect(fixed).system["total_cost"]
        by_load = horizon.consequences.yearly(fixed.failures_per_yr)

        scale = sparse.diags_array(fleet.scale_per_yr[items])
        each = {name: scale @ matrix[items] for name, matrix in per_failure.items()}
        linear = fleet.corrective_cost[items] * fleet.scale_per_yr[items]
        linear += (
            money.per_unit * each[money.linear].sum(axis=1) + each["square"] @ money.per_square
        )
        crossed = each["interruptions"] @ (2 * money.per_square[:, None] * by_load["interruptions"])
        self.level_price = (linear[:, None] + crossed) * money.discount  # items x years

        priced = np.flatnonzero(money.per_square)
        self.counts, group = _grouped(each["interruptions"], priced)
        self.square_price = np.bincount(group, money.per_square[priced])[:, None] * money.discount
        capped = np.flatnonzero(horizon.study.grid.loads.customers)
        self.hours, group = _grouped(each["outage_h"], capped)
        self.fixed_h = np.zeros((self.hours.matrix.shape[1], self.years))
        np.maximum.at(self.fixed_h, group, by_load["outage_h"][capped])

    def __len__(self) -> int:
        return len(self.items)

    def policy_set(self, item: int) -> PolicySet:
        """The policies that an item may follow."""
        return self._policy_sets.of(self.items.item(item))

    def spending(self, item: int, chosen: np.ndarray | slice | int = slice(None)) -> np.ndarray:
        """By policy and year."""
        policy_set = self.policy_set(item)
        replacing = self._replacement_cost[item] * policy_set.replaced[chosen]
        return replacing + self._refurbishment_cost[item] * policy_set.refurbished[chosen]

    def trajectories(self, plan: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The levels and the spending, by item and year."""
        level = np.array([self.policy_set(item).level[chosen] for item, chosen in enumerate(plan)])
        return level, np.array([self.spending(item, chosen) for item, chosen in enumerate(plan)])

    def cost(self, plan: np.ndarray) -> float:
        """The present value of all costs."""
        level, spent = self.trajectories(plan)
        linear = (level * self.level_price).sum() + spent.sum(axis=0) @ self.action_discount
        squared = (self.square_price * self.counts.total(level) ** 2).sum()
        return float(self.fixed_cost + linear + squared)

    def limits(self, budget: np.ndarray, max_outage_h: float) -> PlanLimits:
        """What is left of them for the items."""
        return PlanLimits(
            budget * (1 + TOLERANCE) - self.fixed_spent,
            max_outage_h * (1 + TOLERANCE) - self.fixed_h,
        )

    def excess(self, plan: np.ndarray, limits: PlanLimits) -> PlanLimits:
        """By how much a plan is over each limit; negative where it is within."""
        level, spent = self.trajectories(plan)
        return PlanLimits(
            spent.sum(axis=0) - limits.budget, self.hours.total(level) - limits.room_h
        )

    def holds(self, plan: np.ndarray, limits: PlanLimits) -> bool:
        """Whether a plan keeps to the limits."""
        return all((over <= 0).all() for over in self.excess(plan, limits))


def _grouped(by_load: sparse.csr_array, loads: np.ndarray) -> tuple[Effect, np.ndarray]:
    """One column for each set of the chosen loads whose columns are equal, and each one's set."""
    columns = sparse.csc_array(by_load)[:, loads]
    columns.eliminate_zeros()
    columns.sort_indices()
    seen: dict[bytes, int] = {}
    group = [
        seen.setdefault(columns.indices[a:b].tobytes() + columns.data[a:b].tobytes(), len(seen))
        for a, b in zip(columns.indptr[:-1], columns.indptr[1:], strict=True)
    ]
    first = np.unique(group, return_index=True)[1]
    return Effect(sparse.csr_array(columns[:, first])), np.array(group, np.int64)
