"""The result of an adequacy study."""

from dataclasses import dataclass

import pandas as pd

from pprel.core.formatting import figure, figure_of, readable
from pprel.core.result import StudyResult
from pprel.studies.adequacy.copper_plate import INDICES

_MEANINGS = {
    "plc": ("PLC", "share of the time with load curtailed"),
    "lole_h": ("LOLE", "hours with load curtailed"),
    "eens_mwh": ("EENS", "MWh not supplied"),
    "lolf": ("LOLF", "times that a curtailment begins"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AdequacyResult(StudyResult):
    """Long-run indices over the profile's length. A figure `x` has its standard error in `x_se`.

    Attributes:
        system: `plc`, `lole_h`, `eens_mwh` and `lolf`. An exact figure's error is 0.
        bus: the same for each bus, indexed like `net.bus`; None on the copper plate.
        years: the system indices of each simulated pass through the profile; None if exact.
        assumptions: every default and guess that the run relied on.
        run: options, seed, versions, and how many states went through the solver.
    """

    bus: pd.DataFrame | None
    years: pd.DataFrame | None

    def _title(self) -> str:
        model = "with the DC network" if self.run["model"] == "dc" else "on the copper plate"
        title = f"Adequacy over {self.run['period_h']:g} h {model}"
        if self.years is None:
            return f"{title}, by convolution"
        return f"{title}, simulated {len(self.years):,} times (± one standard error)"

    def _headline(self) -> pd.DataFrame:
        def shown(name: str) -> str:
            exact = self.years is None
            return figure(self.system[name], digits=7) if exact else figure_of(self.system, name)

        return pd.DataFrame((label, shown(name), unit) for name, (label, unit) in _MEANINGS.items())

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        if self.bus is None or (losing := self.bus[self.bus["eens_mwh"] > 0]).empty:
            return {}
        worst = losing.nlargest(rows, "eens_mwh").reset_index(names="bus")
        title = f"Buses by EENS ({len(worst)} of {len(losing)} that lose load)"
        return {title: readable(worst, ["bus", "name"], list(INDICES))}
