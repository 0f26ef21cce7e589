"""The result of a distribution study."""

from dataclasses import dataclass

import pandas as pd

from pprel.core.formatting import figure_of, readable
from pprel.core.result import StudyResult

_MEANINGS = {
    "saifi": ("SAIFI", "interruptions per customer and year"),
    "saidi_h": ("SAIDI", "hours per customer and year"),
    "caidi_h": ("CAIDI", "hours per interruption"),
    "asai": ("ASAI", "share of the time supplied"),
    "maifi": ("MAIFI", "momentary interruptions per customer and year"),
    "ens_mwh": ("ENS", "MWh per year"),
    "cost": ("Cost", "per year"),
}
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

    def _title(self) -> str:
        flow = "with" if self.run["power_flow"] else "without"
        if self.years is None:
            return f"Analytic study, {flow} load flow"
        return f"Simulation of {len(self.years):,} years, {flow} load flow (± one standard error)"

    def _headline(self) -> pd.DataFrame:
        return pd.DataFrame(
            (label, figure_of(self.system, name), unit)
            for name, (label, unit) in _MEANINGS.items()
            if name != "cost" or self.system[name]
        )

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
