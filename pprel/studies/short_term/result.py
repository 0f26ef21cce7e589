"""The result of a short-term study."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd
from pandapower import pandapowerNet

from pprel.core.description import (
    Headline,
    Picture,
    bar_chart,
    network_map,
)
from pprel.core.formatting import between, digits_between, risk
from pprel.core.quantities import quantity
from pprel.core.result import StudyResult

_UNSOLVED = "of that, from states that the solver could not judge"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ShortTermResult(StudyResult):
    """The probabilities of curtailing load (PLC) and renewable generation (PGC).

    Attributes:
        system: `plc` and `pgc`, each with `_lower`, `_upper` and `_se`; the expected load shed,
            `edns_mw`, and renewable output spilled, `spilled_mw`. `plc_unsolved` and
            `pgc_unsolved` are the parts that come from states which the solver could not judge.
        bus: `plc` and `edns_mw`, indexed like `net.bus`.
        zone: by `bus.zone`, `load_mw`, `edns_mw` and `spilled_mw`. The chance that any of its load
            is shed lies from `plc_at_least` to `plc_at_most`; `plc` is empty unless they meet.
        farm: `pgc` and `spilled_mw` of each renewable unit.
        outage_set: the outage sets that contribute, the riskiest first.
        component: the sensitivity to each component: the risk of the sets that hold it.
        forecast: the sensitivity to each forecast error.
        limit: the limits that bind in the ten riskiest sets of each index, each with its set's
            risk. None for a whole day: see `DayAheadResult.step`.
        assumptions: every default and guess that the run relied on.
        run: options, versions, and the counts of sets, samples, solves and solver failures.
    """

    bus: pd.DataFrame
    farm: pd.DataFrame
    outage_set: pd.DataFrame
    component: pd.DataFrame
    forecast: pd.DataFrame
    zone: pd.DataFrame | None = None
    limit: pd.DataFrame | None = None

    def _title(self) -> str:
        method = "enumeration and FORM" if self.run["method"] == "form" else "Monte Carlo"
        when = f" at {self.run['step_name']}" if "step_name" in self.run else ""
        return f"Short-term study{when}, {self._model()} model, by {method}"

    def _model(self) -> str:
        model = str(self.run["model"])
        return model.upper() if model in ("ac", "dc") else model.replace("_", "-")

    def _headline(self) -> Headline:
        return risk_headline(self.system)

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        tables = {
            "Riskiest outage sets": self.outage_set.head(rows)[
                ["outages", "probability", "plc", "pgc"]
            ],
            "Binding limits": pd.DataFrame() if self.limit is None else self.limit.head(rows),
            "Forecast errors": self.forecast.nlargest(rows, "plc").dropna()[
                ["input", "name", "plc_share", "pgc_share"]
            ],
        }
        return {title: risks_as_text(table) for title, table in tables.items() if len(table)}

    def _risks(self) -> list[str]:
        return ["plc", "pgc"] if len(self.farm) else ["plc"]

    def _pictures(self, net: pandapowerNet | None) -> Iterator[Picture]:
        for column in self._risks():
            if (self.component[column] > 0).any():
                caption = f"The components whose outages add most to {column.upper()}."
                yield bar_chart(caption, self.component, self, column, plot="plot_sensitivities")
        if self.bus["plc"].notna().any():
            yield from network_map("bus coloured by its PLC", self, net)


def risk_headline(figures: pd.Series) -> list[tuple[str, str, str]]:
    """PLC and PGC with their bounds, then the expected MW."""
    rows = []
    for name in ("plc", "pgc"):
        value, se, *bounds = (figures[name + end] for end in ("", "_se", "_lower", "_upper"))
        shown = risk(value, se, digits_between(*bounds))
        rows.append(quantity(name).headline(shown, f", {between(*bounds)}"))
        if unsolved := figures.get(f"{name}_unsolved", 0):
            rows.append((f"{name.upper()} unsolved", risk(unsolved), _UNSOLVED))
    for name in ("edns_mw", "spilled_mw"):
        rows.append(quantity(name).headline(risk(figures[name], figures.get(f"{name}_se", 0))))
    return rows


def risks_as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Three digits for every number."""
    return table.map(lambda x: risk(x) if isinstance(x, float) else x)
