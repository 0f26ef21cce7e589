"""The result of an ageing study."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pprel.core.formatting import figure_of, readable
from pprel.core.result import StudyResult

_DISCOUNTED = "over the horizon, in today's money"
_MEANINGS = {
    "saifi": ("SAIFI", "interruptions per customer and year, on average"),
    "saidi_h": ("SAIDI", "hours per customer and year, on average"),
    "ens_mwh": ("ENS", "MWh per year, on average"),
    "worst_outage_h": ("Worst load", "expected hours in its worst year"),
    "corrective_cost": ("Repairs", _DISCOUNTED),
    "preventive_cost": ("Maintenance", f"{_DISCOUNTED}, with replacements at the end of life"),
    "interruption_cost": ("Interruptions", _DISCOUNTED),
    "total_cost": ("Total", _DISCOUNTED),
}


def horizon_headline(system: pd.Series) -> list[tuple[str, str, str]]:
    """The rows of a headline."""
    return [
        (label, figure_of(system, name), meaning)
        for name, (label, meaning) in _MEANINGS.items()
        if name in system
    ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AgeingResult(StudyResult):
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

    def _headline(self) -> pd.DataFrame:
        return pd.DataFrame(horizon_headline(self.system))

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        spread = np.unique(np.linspace(0, len(self.years) - 1, rows).round().astype(int))
        years = readable(self.years.iloc[spread], ["year"], ["saifi", "saidi_h", "ens_mwh"])
        return {f"Years ({len(years)} of {len(self.years)})": years}
