"""A maintenance plan."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd
from pandapower import pandapowerNet

from pprel.core.description import (
    Headline,
    Picture,
)
from pprel.core.formatting import figure_of, readable
from pprel.data.edit import set_data
from pprel.planning.ageing.result import HorizonResult
from pprel.planning.decision import Decision, fresh_copy


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MaintenancePlan(Decision, HorizonResult):
    """What to replace or refurbish, and when.

    Attributes:
        plan: a row for each element that has a choice: its `action` (empty for none), how many
            `actions`, their trigger, and the year of the first.
        schedule: a row for each action in order of time, with replacements at the end of life.
        system: as in `run_ageing`, with `total_cost_lower`, which no plan beats, the
            `baseline_cost` of taking no action, and the `saving`.
        years: the indices and undiscounted costs of each year under the plan.
        baseline: the same with no action.
        assumptions: every default and guess that the run relied on.
        run: options, versions, `optimal` and the remaining `gap`.
    """

    schedule: pd.DataFrame
    years: pd.DataFrame
    baseline: pd.DataFrame

    def apply(self, net: pandapowerNet) -> pandapowerNet:
        """Write the plan into a net's columns, for `run_ageing` to follow.

        Args:
            net: the net that was planned for. It stays as it is.

        Returns:
            A copy with the plan, and without earlier `res_rel_*` tables.
        """
        planned = fresh_copy(net)
        for table, rows in self.plan.groupby("table"):
            acts = rows["actions"] > 0
            set_data(
                planned,
                str(table),
                rows["index"].tolist(),
                action=rows["action"].tolist(),
                trigger_age_yr=rows["trigger_age_yr"].tolist(),
                action_count=rows["actions"].where(acts).tolist(),
            )
        return planned

    def _title(self) -> str:
        actions = self.plan["actions"]
        return (
            f"Maintenance over {len(self.years)} years: {actions.sum():,} actions on "
            f"{(actions > 0).sum():,} of {len(actions):,} elements"
        )

    def _headline(self) -> Headline:
        rows = list(super()._headline())
        if not self.optimal:
            bound = figure_of(self.system, "total_cost_lower")
            rows.append(("Lower bound", bound, "no plan costs less"))
        rows.append(("Saving", figure_of(self.system, "saving"), "against no action"))
        return rows

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        if self.schedule.empty:
            return {}
        first = readable(self.schedule.head(rows), list(self.schedule.columns[:-1]), ["cost"])
        return {f"Schedule ({len(first)} of {len(self.schedule):,})": first}

    def _pictures(self, net: pandapowerNet | None) -> Iterator[Picture]:
        caption = "SAIDI in each year, with the plan and with no action."
        yield Picture(caption, "plot_ageing", (self,))
        yield from super()._pictures(net)
