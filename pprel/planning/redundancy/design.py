"""The result of a redundancy design."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core import options
from pprel.core.description import (
    Headline,
)
from pprel.core.formatting import named_figure
from pprel.core.quantities import Quantity
from pprel.planning.decision import Decision
from pprel.planning.multistate import UGF, parallel, series
from pprel.planning.multistate.load_curve import LoadCurve
from pprel.planning.redundancy.choices import Choices, spread
from pprel.planning.redundancy.network import build_net, hourly_profile
from pprel.planning.redundancy.problem import RedundancyProblem

_HEADLINE = ("cost", "availability", "lole_h", "eens_mwh", "capacity_mw")


class Basis(NamedTuple):
    """What a design was chosen from. `counts` has a row for each row of the front."""

    catalogue: pd.DataFrame
    curve: LoadCurve
    problem: RedundancyProblem
    counts: np.ndarray


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(Decision):
    """The units to buy for each subsystem.

    Attributes:
        plan: a row for each version bought: `subsystem`, `version`, `count`, their `cost`, and
            one unit's `unit_cost`, `unit_capacity_mw` and `unit_availability`.
        system: `cost`, `availability`, `lolp`, `shortfall_mw`, `lole_h`, `eens_mwh`,
            `capacity_mw` and `mean_capacity_mw`.
        front: the designs that answer the question, by rising cost: `cost`, `availability`,
            `lolp`, `capacity_mw` and `units`. One bound alone has one answer, and so one row.
        assumptions: every default and guess that the search relied on.
        run: the bounds, the method used, and `row`, this design's place in the front.
    """

    front: pd.DataFrame
    _basis: Basis

    _INDEX_NAMES: ClassVar = {"front": "row"}
    _QUANTITIES: ClassVar = {
        "cost": Quantity("Cost", "money", "in the catalogue's money"),
        "lole_h": Quantity("LOLE", "h per year", "hours a year with the load not met"),
        "eens_mwh": Quantity("EENS", "MWh per year", "MWh a year not supplied"),
    }

    def pick(self, row: int) -> "Design":
        """Choose another design of the front.

        Args:
            row: its position in `front`; -1 is the last.

        Returns:
            That design, with the same front.
        """
        size = len(self._basis.counts)
        row = options.whole("row", row, -size, size - 1) % size
        return design_at(self._basis, row, self.front, self.assumptions, self.run)

    def to_net(self, *, vn_kv: float = 20.0, vn_hv_kv: float = 110.0) -> pandapowerNet:
        """A new net of the design at its peak load, with its reliability data.

        It starts at `vn_kv`, and each subsystem of transformers changes to the other voltage.
        Impedances are synthetic. Repair times that the catalogue lacks are guessed, and the
        failure rates then follow from the availabilities.

        Args:
            vn_kv: the voltage of the first subsystem.
            vn_hv_kv: the voltage beyond a subsystem of transformers.

        Returns:
            The net, ready for `run_adequacy`.
        """
        low_kv = options.number("vn_kv", vn_kv, 0.1)
        high_kv = options.number("vn_hv_kv", vn_hv_kv, low_kv)
        catalogue, curve, _, counts = self._basis
        units = catalogue.loc[catalogue.index.repeat(counts[self.run["row"]])]
        return build_net(units, float(curve.demand_mw[-1]), low_kv, high_kv)

    def to_profile(self) -> pd.DataFrame:
        """The load curve as a time series, for `run_adequacy` on `to_net()`.

        Returns:
            A row an hour, with `load_pu`.
        """
        return hourly_profile(self._basis.curve)

    def _title(self) -> str:
        way = "exact search" if self.run["method"] == "exact" else "ant colony"
        return f"Redundancy design by {way}"

    def _headline(self) -> Headline:
        shown = {name: named_figure(str(name), value) for name, value in self.system.items()}
        shown |= {name: f"{self.system[name]:,.12g}" for name in ("cost", "capacity_mw")}
        return [self._quantity(name).headline(shown[name]) for name in _HEADLINE]

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        details = {"Units to buy": self.plan}
        if len(self.front) > 1:
            some = self.front.iloc[spread(np.arange(len(self.front)), rows)]
            title = f"Front ({len(some)} of {len(self.front):,}; chosen: row {self.run['row']})"
            details[title] = some[["cost", "availability", "units"]].reset_index(names="row")
        return details


def design_at(
    basis: Basis, row: int, front: pd.DataFrame, assumptions: pd.DataFrame, run: pd.Series
) -> Design:
    """One design of a front, with its figures from its full generating function."""
    catalogue, curve, problem, counts = basis
    ticks = counts[row] * np.concatenate([part.cost for part in problem.subsystems])
    of_unit = {name: f"unit_{name}" for name in ("cost", "capacity_mw", "availability")}
    plan = catalogue.rename(columns=of_unit).assign(
        count=counts[row].astype(int), cost=[problem.money.value(cost) for cost in ticks]
    )
    columns = ["subsystem", "version", "count", "cost", *of_unit.values()]
    plan = plan.loc[plan["count"] > 0, columns].reset_index(drop=True)
    units: dict[str, list[UGF]] = {}
    for name, _, count, _, _, capacity_mw, availability in plan.itertuples(index=False):
        units.setdefault(name, []).extend([UGF.two_state(capacity_mw, availability)] * count)
    whole = series(*(parallel(*group) for group in units.values()))
    system = {
        "cost": problem.money.value(ticks.sum()),
        **whole.indices(curve),
        "capacity_mw": _capacity_mw(problem, counts[row : row + 1])[0],
        "mean_capacity_mw": whole.mean_capacity_mw,
    }
    return Design(
        system=pd.Series(system),
        plan=plan,
        front=front,
        assumptions=assumptions,
        run=pd.Series({**run, "row": row}, dtype=object),
        _basis=basis,
    )


def front_table(
    catalogue: pd.DataFrame, problem: RedundancyProblem, designs: Choices
) -> pd.DataFrame:
    """A row for each design. `units` reads `2 x A + 1 x B | 3 x C`, subsystem by subsystem."""
    texts = []
    names = problem.split(catalogue["version"].to_numpy())
    for versions, counts in zip(names, problem.split(designs.counts), strict=True):
        distinct, which = np.unique(counts, axis=0, return_inverse=True)
        words = [
            " + ".join(f"{n} x {version}" for n, version in zip(group, versions, strict=True) if n)
            for group in distinct
        ]
        texts.append([words[place] for place in which.ravel()])
    lolp = designs.loss @ problem.share
    return pd.DataFrame(
        {
            "cost": [problem.money.value(cost) for cost in designs.cost],
            "availability": 1 - lolp,
            "lolp": lolp,
            "capacity_mw": _capacity_mw(problem, designs.counts),
            "units": [" | ".join(groups) for groups in zip(*texts, strict=True)],
        }
    )


def _capacity_mw(problem: RedundancyProblem, counts: np.ndarray) -> list[float]:
    pairs = zip(problem.split(counts), problem.subsystems, strict=True)
    weakest = np.min([group @ subsystem.capacity for group, subsystem in pairs], axis=0)
    return [problem.power.value(capacity) for capacity in weakest]
