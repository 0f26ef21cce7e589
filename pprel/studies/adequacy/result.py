"""The result of an adequacy study."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd
from pandapower import pandapowerNet

from pprel.core.description import (
    Headline,
    Picture,
    bar_chart,
    network_map,
    year_charts,
)
from pprel.core.formatting import figure, readable
from pprel.core.quantities import quantity
from pprel.core.result import StudyResult
from pprel.studies.adequacy.copper_plate import INDICES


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

    _SAMPLES = ("years",)
    _QUANTITIES: ClassVar = {
        "plc": quantity("plc")._replace(meaning="share of the time with load curtailed")
    }

    def _title(self) -> str:
        model = "with the DC network" if self.run["model"] == "dc" else "on the copper plate"
        title = f"Adequacy over {self.run['period_h']:g} h {model}"
        if self.years is None:
            return f"{title}, by convolution"
        return f"{title}, simulated {len(self.years):,} times (± one standard error)"

    def _headline(self) -> Headline:
        names = ("plc", "lole_h", "eens_mwh", "lolf")
        if self.years is not None:
            return self._figures(*names)
        return [self._quantity(n).headline(figure(self.system[n], digits=7)) for n in names]

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        if self.bus is None or (losing := self.bus[self.bus["eens_mwh"] > 0]).empty:
            return {}
        worst = losing.nlargest(rows, "eens_mwh").reset_index(names="bus")
        title = f"Buses by EENS ({len(worst)} of {len(losing)} that lose load)"
        return {title: readable(worst, ["bus", "name"], list(INDICES))}

    def _pictures(self, net: pandapowerNet | None) -> Iterator[Picture]:
        if self.bus is not None:
            yield from network_map("bus coloured by its EENS", self, net)
            yield bar_chart("The buses with the highest EENS.", self.bus, self)
        yield from year_charts("EENS", self)
