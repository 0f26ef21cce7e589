"""The result of a short-term study."""

from dataclasses import dataclass

import pandas as pd

from pprel.core.formatting import between, digits_between, risk
from pprel.core.result import StudyResult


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
        return f"Short-term study, {self._model()} model, by {method}"

    def _model(self) -> str:
        model = str(self.run["model"])
        return model.upper() if model in ("ac", "dc") else model.replace("_", "-")

    def _headline(self) -> pd.DataFrame:
        system = self.system

        def bounded(index: str, meaning: str) -> tuple[str, str, str]:
            value, se, *bounds = (system[index + end] for end in ("", "_se", "_lower", "_upper"))
            shown = risk(value, se, digits_between(*bounds))
            return index.upper(), shown, f"{meaning}, {between(*bounds)}"

        def power(name: str) -> str:
            return risk(system[name], system.get(f"{name}_se", 0))

        return pd.DataFrame(
            [
                bounded("plc", "load curtailed"),
                bounded("pgc", "renewables curtailed"),
                ("EDNS", power("edns_mw"), "MW of load, expected"),
                ("Spilled", power("spilled_mw"), "MW of renewables, expected"),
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
        return {title: risks_as_text(table) for title, table in tables.items() if len(table)}


def risks_as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Three digits for every number."""
    return table.map(lambda x: risk(x) if isinstance(x, float) else x)
