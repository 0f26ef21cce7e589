"""The answer of `plan_switches`."""

from dataclasses import dataclass

import pandas as pd
from pandapower import pandapowerNet

from pprel.core.description import (
    Headline,
)
from pprel.core.formatting import amount, figure, readable
from pprel.core.quantities import quantity
from pprel.planning.decision import Decision
from pprel.planning.switches.changes import Candidate, changed

INDICES = ("saifi", "saidi_h", "ens_mwh", "interruption_cost")
_MOST_ROWS = 30


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SwitchPlan(Decision):
    """The devices to automate or add, and what each level of spending would buy.

    Attributes:
        plan: a row an action. `gain` is the fall of the objective that it adds to the rows above
            it, and `candidate` its position among the candidates. The most rewarding come first;
            of actions that only pay together, such as a tie and a switch, the last has the gain.
        curve: by rising `cost`, the best sets found: their indices, and their candidates.
        system: `cost`, `actions`, and the indices with the plan and, as `*_before`, without it.
        assumptions: what the result relied on.
        run: options and versions.
    """

    curve: pd.DataFrame

    def apply(self, net: pandapowerNet) -> pandapowerNet:
        """Carry out the plan.

        Args:
            net: the net that was planned for. It stays as it is.

        Returns:
            A copy with the new and automated devices, and without earlier `res_rel_*` tables.
        """
        rows = self.plan.sort_values("candidate").rename(columns={"index": "element"})
        cells = rows[list(Candidate._fields)].astype(object)
        chosen = [Candidate(*row) for row in cells.where(cells.notna(), None).to_numpy().tolist()]
        return changed(net, chosen)[0]

    def _title(self) -> str:
        objective = self.run["objective"]
        aim = quantity(objective).label if objective in INDICES else objective
        return f"Switch plan for {aim}, of {self.run['candidates']:,} candidates"

    def _headline(self) -> Headline:
        system = self.system
        rows = [("Cost", amount(system["cost"]), f"for {system['actions']:.0f} of the candidates")]
        for name in INDICES:
            if (before := system[f"{name}_before"]) or name != "interruption_cost":
                rows.append(
                    quantity(name).headline(figure(system[name]), f"; {figure(before)} before")
                )
        return rows

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        if self.plan.empty:
            return {}
        shown = max(rows, _MOST_ROWS)
        plan = self.plan.head(shown).astype({"bus": "string", "to_bus": "string"})
        labels = ["action", "table", "index", "name", "bus", "to_bus", "remote"]
        labels = [name for name in labels if plan[name].notna().any()]
        title = (
            "Plan" if len(self.plan) <= shown else f"Plan: the first {shown} of {len(self.plan)}"
        )
        curve = self.curve.iloc[:: -(len(self.curve) // shown + 1)].iloc[::-1]
        actions = readable(plan.fillna({"bus": "", "to_bus": ""}), [*labels, "cost"], ["gain"])
        enables = (self.plan["gain"] == 0) & (self.plan["gain"].iloc[::-1].cummax().iloc[::-1] > 0)
        return {
            title: actions.assign(gain=actions["gain"].mask(enables, "with rows below")),
            "Curve": readable(curve, ["actions", "cost"], ["saifi", "saidi_h", "ens_mwh"]),
        }
