"""The result of tracing one failure."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd
from pandapower import pandapowerNet

from pprel.core.cells import as_text
from pprel.core.description import (
    Headline,
    Picture,
)
from pprel.core.formatting import figure
from pprel.core.quantities import Quantity
from pprel.core.result import StudyResult

_KINDS = {"3ph": "three-phase", "2ph": "two-phase", "1ph": "phase-to-earth"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trace(StudyResult):
    """What follows one failure.

    Attributes:
        system: `customers_interrupted`; the `customer_h` and `ens_mwh` of the sustained
            interruptions; when the last load is back, `restored_h`; the fault's `ikss_ka` and
            `clearing_s`, NaN without short-circuit data; and `units_tripped`.
        steps: a row for each action, with the customers and power that are off once it is done.
        outages: a row for each interruption of a load, taking the mean repair time.
        vm_pu: by bus, the lowest phase voltage as the fault begins, per unit of the voltage
            before it; NaN where dead, or if short-circuit data is missing.
        units: each generator's and storage unit's dip (`vm_pu`, `duration_s`), its `gabarit`,
            whether it has `tripped`, and the `reason`.
        devices: each breaker, recloser and fuse that carries fault current or opens: its
            `phase_ka` and `residual_ka` as the fault begins, and `opened_s`, NaN if it stays.
        assumptions: what the trace relied on.
        run: the failure, the options and the versions.
    """

    steps: pd.DataFrame
    outages: pd.DataFrame
    vm_pu: pd.Series
    units: pd.DataFrame
    devices: pd.DataFrame

    _QUANTITIES: ClassVar = {
        "ens_mwh": Quantity("ENS", "MWh", "MWh in those, at the traced load", "Energy not supplied")
    }

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every part as a table.

        Returns:
            The tables by name. `system` and `run` are one row, and `vm_pu` has one for each bus.
        """
        return super().tables() | {"vm_pu": self.vm_pu.rename_axis("bus").reset_index()}

    def _title(self) -> str:
        table, index, name, reason = self.steps.iloc[0][["table", "index", "name", "reason"]]
        shorted = pd.notna(self.system["ikss_ka"])
        kind = f", {_KINDS[self.run['kind']]}" if shorted else ""
        return f"{reason.capitalize()} of {table} {index}" + f" ({name})" * bool(name) + kind

    def _headline(self) -> Headline:
        known = self.system.dropna().drop([] if len(self.units) else "units_tripped")
        return [self._quantity(name).headline(_text(value)) for name, value in known.items()]

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        """The steps are the point of a trace, so all are shown."""
        units = self.units.sort_values(["tripped", "vm_pu"], ascending=[False, True]).head(rows)
        tables = {"Steps": self.steps, "Units, the worst hit first": units}
        return {title: table.map(_text) for title, table in tables.items() if len(table)}

    def _pictures(self, net: pandapowerNet | None) -> Iterator[Picture]:
        caption = "The customers off after the failure, and each action."
        yield Picture(caption, "plot_timeline", (self,), min(3.4 + 0.25 * len(self.steps), 8))
        if net is not None and self.units["vm_pu"].notna().any():
            caption = "Each unit's voltage dip, against the gabarits."
            yield Picture(caption, "plot_dips", (net, self))


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return as_text(cell)
    return f"{cell:.4g}" if abs(cell) < 1000 else figure(cell)
