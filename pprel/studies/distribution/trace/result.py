"""The result of tracing one failure."""

from collections.abc import Iterator
from dataclasses import dataclass, field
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
from pprel.errors import InputError
from pprel.studies.distribution.trace.net_state import NetState

_KINDS = {"3ph": "three-phase", "2ph": "two-phase", "1ph": "phase-to-earth"}
_STATE_COLUMNS = ["max_loading_percent", "min_vm_pu", "max_vm_pu", "limit"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trace(StudyResult):
    """What follows one failure.

    Attributes:
        system: `customers_interrupted`; the `customer_h` and `ens_mwh` of the sustained
            interruptions; when the last load is back, `restored_h`; the fault's `ikss_ka` and
            `clearing_s`, NaN without short-circuit data; and `units_tripped`.
        steps: a row for each action, with the customers and power that are off once it is done.
            `limit` has the element and value behind a shedding, and on a state's last row the
            limits that it breaks. `max_loading_percent`, `min_vm_pu` and `max_vm_pu` are those
            of the state that the actions of that moment lead to; NaN without load flow, and the
            loading also where no branch has a rating.
        outages: a row for each interruption of a load, taking the mean repair time.
        vm_pu: by bus, the lowest phase voltage as the fault begins, per unit of the voltage
            before it; NaN where dead, or if short-circuit data is missing.
        units: each generator's and storage unit's dip (`vm_pu`, `duration_s`), its `gabarit`,
            whether it has `tripped`, and the `reason`.
        devices: each breaker, recloser and fuse that carries fault current or opens: its
            `phase_ka` and `residual_ka` as the fault begins, and `opened_s`, NaN if it stays.
        assumptions: what the trace relied on.
        run: the failure, its `step` in the profile, the options and the versions.
    """

    steps: pd.DataFrame
    outages: pd.DataFrame
    vm_pu: pd.Series
    units: pd.DataFrame
    devices: pd.DataFrame
    _states: tuple[tuple[float, NetState], ...] = field(default=())  # with the time of each

    _QUANTITIES: ClassVar = {
        "ens_mwh": Quantity("ENS", "MWh", "MWh in those, at the traced load", "Energy not supplied")
    }

    def apply(self, net: pandapowerNet) -> pandapowerNet:
        """Put a copy of the net into the last state before the repair, ready for `runpp`.

        The copy has the switches, the powers of the traced step, the set points and the taps. What
        has failed or is shed is out of service. An open device with no switch row gets one, a
        failed circuit lowers `parallel`, and an island's slack unit becomes an `ext_grid`, or a
        slack `gen`. Where gens state reactive limits, `enforce_q_lims` is set.

        Args:
            net: the net that was traced. It is not changed.

        Returns:
            The copy.

        Raises:
            InputError: if the net lacks a row of the traced one.

        Example:
            >>> import pprel
            >>> net = pprel.networks.rbts_bus2()
            >>> after = pprel.trace_fault(net, "line", 0, power_flow=False).apply(net)
            >>> bool(after.line.in_service[0]), bool(net.line.in_service[0])
            (False, True)
        """
        if not self._states:
            raise InputError("This trace holds no states. Make it again with pprel.trace_fault.")
        return self._states[-1][1].written_on(net)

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
        steps = self.steps.drop(columns=_STATE_COLUMNS, errors="ignore")
        tables = {
            "Steps": steps,
            "Loading, voltages and limits": _states_shown(self.steps),
            "Units, the worst hit first": units,
        }
        return {title: table.map(_text) for title, table in tables.items() if len(table)}

    def _pictures(self, net: pandapowerNet | None) -> Iterator[Picture]:
        caption = "The customers off after the failure, and each action."
        yield Picture(caption, "plot_timeline", (self,), min(3.4 + 0.25 * len(self.steps), 8))
        if net is not None and self.units["vm_pu"].notna().any():
            caption = "Each unit's voltage dip, against the gabarits."
            yield Picture(caption, "plot_dips", (net, self))


def _states_shown(steps: pd.DataFrame) -> pd.DataFrame:
    """The rows that name a limit, and the last of each state."""
    if "limit" not in steps:  # a trace that was pickled by 0.1.0
        return pd.DataFrame()
    figures = steps[_STATE_COLUMNS[:3]]
    is_last = figures.notna().any(axis=1) & (figures != figures.shift(-1)).any(axis=1)
    shown = steps.loc[is_last | (steps["limit"] != "")]
    return shown[["time_h", "action", "table", "index", *_STATE_COLUMNS]].dropna(axis=1, how="all")


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return as_text(cell)
    return f"{cell:.4g}" if abs(cell) < 1000 else figure(cell)
