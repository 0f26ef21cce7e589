"""The result of a short-term study."""

from dataclasses import dataclass

import pandas as pd

from pprel.studies.base import StudyResult
from pprel.studies.formatting import figure_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ShortTermResult(StudyResult):
    """The probabilities of curtailing load (PLC) and renewable generation (PGC).

    Attributes:
        system: `plc` and `pgc`, each with `_lower`, `_upper` and `_se`; the expected load shed,
            `edns_mw`, and renewable output spilled, `spilled_mw`.
        bus: `plc` and `edns_mw`, indexed like `net.bus`.
        farm: `pgc` and `spilled_mw` of each renewable unit.
        outage_set: the outage sets that contribute, the riskiest first.
        component: the sensitivity to each component: the risk of the sets that hold it.
        forecast: the sensitivity to each forecast error.
        assumptions: every default and guess that the run relied on.
        run: options, versions, and the counts of sets, samples, solves and solver failures.
    """

    bus: pd.DataFrame
    farm: pd.DataFrame
    outage_set: pd.DataFrame
    component: pd.DataFrame
    forecast: pd.DataFrame

    def _title(self) -> str:
        method = "enumeration and FORM" if self.run["method"] == "form" else "Monte Carlo"
        return f"Short-term study, {self.run['model']} model, by {method}"

    def _headline(self) -> pd.DataFrame:
        system = self.system

        def bounds(index: str) -> str:
            return f"between {system[f'{index}_lower']:.3g} and {system[f'{index}_upper']:.3g}"

        return pd.DataFrame(
            [
                ("PLC", figure_of(system, "plc"), f"load curtailed, {bounds('plc')}"),
                ("PGC", figure_of(system, "pgc"), f"renewables curtailed, {bounds('pgc')}"),
                ("EDNS", figure_of(system, "edns_mw"), "MW of load, expected"),
                ("Spilled", figure_of(system, "spilled_mw"), "MW of renewables, expected"),
            ]
        )

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        tables = {
            "Riskiest outage sets": self.outage_set.head(rows)[
                ["outages", "probability", "plc", "pgc"]
            ],
            "Forecast errors": self.forecast.nlargest(rows, "plc").dropna()[
                ["input", "name", "plc_share", "pgc_share"]
            ],
        }
        return {title: as_text(table) for title, table in tables.items() if len(table)}


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Three digits for every number."""
    return table.map(lambda x: (f"{x:.3g}" if x == x else "-") if isinstance(x, float) else x)
