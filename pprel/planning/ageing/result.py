"""The result of an ageing study."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.description import (
    Headline,
    Picture,
    network_map,
)
from pprel.core.formatting import readable
from pprel.core.quantities import Quantity
from pprel.core.result import StudyResult

_SUMS = ("corrective_cost", "preventive_cost", "interruption_cost", "total_cost")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HorizonResult(StudyResult):
    """A result whose `system` has the means of the years' indices, and the sums of their costs."""

    def _quantity(self, column: str, table: str = "system") -> Quantity:
        usual = super()._quantity(column, table)
        if table not in ("system", "plan") or not column.endswith(("_cost", "saving")):
            return usual
        meaning = "over the horizon, in today's money"
        if column == "preventive_cost":
            meaning += ", with replacements at the end of life"
        return usual._replace(unit="money over the horizon, discounted", meaning=meaning)

    def _headline(self) -> Headline:
        means = self._figures("saifi", "saidi_h", "ens_mwh", after=", on average")
        return means + self._figures(*(n for n in ("worst_outage_h", *_SUMS) if n in self.system))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AgeingResult(HorizonResult):
    """Indices and costs over a horizon. A sampled figure `x` has its error in `x_se`.

    Attributes:
        system: the yearly means of the indices, and the discounted sums of the costs.
        years: the indices and undiscounted costs of each year; year 0 is the first.
        load: each supplied load's yearly means.
        element: each element's expected failures, mean ageing factor and actions.
        assumptions: every default and guess that the run relied on.
        run: options, seed and versions.
    """

    years: pd.DataFrame
    load: pd.DataFrame
    element: pd.DataFrame

    def _title(self) -> str:
        title = f"Ageing over {len(self.years)} years"
        if self.run["method"] == "analytic":
            return f"{title}, analytic"
        return f"{title}, simulated {self.run['histories']:,} times (± one standard error)"

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        spread = np.unique(np.linspace(0, len(self.years) - 1, rows).round().astype(int))
        years = readable(self.years.iloc[spread], ["year"], ["saifi", "saidi_h", "ens_mwh"])
        return {f"Years ({len(years)} of {len(self.years)})": years}

    def _pictures(self, net: pandapowerNet | None) -> Iterator[Picture]:
        yield from network_map("load coloured by its outage time", self, net)
        yield Picture("SAIDI in each year of the horizon.", "plot_ageing", (self,))
