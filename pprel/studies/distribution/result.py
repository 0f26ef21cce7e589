"""The result of a distribution study."""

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
from pprel.core.formatting import readable
from pprel.core.result import StudyResult

_SHOWN = ["saifi", "saidi_h", "ens_mwh"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(StudyResult):
    """Reliability indices, per year of 8760 h. A sampled figure `x` has its error in `x_se`.

    Attributes:
        system: the indices of the whole net.
        feeder: the same by feeder.
        load: the figures of each load, indexed like `net.load`; NaN if it is never supplied.
        asymmetric_load: likewise.
        motor: likewise.
        element: each failing element's share of the system indices.
        years: the system indices of each simulated year; None in an analytic study.
        log: the simulated interruptions, with `run_monte_carlo(log=True)`; otherwise None.
        assumptions: every default, guess and relaxed limit that the run relied on.
        run: options, seed, versions, and how many states went through each solver.
    """

    feeder: pd.DataFrame
    load: pd.DataFrame
    asymmetric_load: pd.DataFrame
    motor: pd.DataFrame
    element: pd.DataFrame
    years: pd.DataFrame | None
    log: pd.DataFrame | None = None

    _SAMPLES = ("years",)
    _INDEX_NAMES: ClassVar = {"feeder": "feeder"}  # by which the loads refer to it

    def _title(self) -> str:
        flow = "with" if self.run["power_flow"] else "without"
        if self.years is None:
            return f"Analytic study, {flow} load flow"
        return f"Simulation of {len(self.years):,} years, {flow} load flow (± one standard error)"

    def _headline(self) -> Headline:
        cost = ["cost"] if self.system["cost"] else []
        return self._figures("saifi", "saidi_h", "caidi_h", "asai", "maifi", "ens_mwh", *cost)

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        feeders = self.feeder.nlargest(rows, "saidi_h")
        elements = self.element.nlargest(rows, "saidi_h")
        return {
            f"Feeders by SAIDI ({len(feeders)} of {len(self.feeder)})": readable(
                feeders, ["name"], _SHOWN
            ),
            f"Elements by share of SAIDI ({len(elements)} of {len(self.element)})": readable(
                elements, ["table", "index", "name"], _SHOWN
            ),
        }

    def _pictures(self, net: pandapowerNet | None) -> Iterator[Picture]:
        yield from network_map("load coloured by its outage time", self, net)
        yield bar_chart("The elements whose failures add most to SAIDI.", self.element, self)
        yield from year_charts("SAIDI", self)
