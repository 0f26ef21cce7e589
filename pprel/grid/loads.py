"""The loads that the intact net supplies."""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.data.columns import native, values
from pprel.grid.elements import Injections, Rows, note_rows


@dataclass(frozen=True, eq=False)
class Loads(Rows):
    """Loads in the order of the supply tree, so that those behind a device form one range."""

    injection: np.ndarray
    section: np.ndarray
    customers: np.ndarray
    priority: np.ndarray  # inf where empty: shed first
    connected_mva: np.ndarray  # the ratings, or unless all are `rated`, the demands
    rated: np.ndarray
    cost_per_mw: np.ndarray
    cost_per_mwh: np.ndarray

    def weight_notes(self) -> list[Note]:
        """Say so if ASIFI and ASIDI cannot weigh by connected kVA."""
        text = "ASIFI and ASIDI weigh every load by its demand, not by connected kVA, as "
        if not self.rated[self.table != "motor"].any() and not self.rated.all():
            return [Note("default", "load", text + "no sn_mva is given.")]
        text += "{} has no sn_mva. Give it to weigh by the ratings."
        return note_rows("warning", self, ~self.rated, text)


def compile_loads(
    net: pandapowerNet, injections: Injections, section: np.ndarray, live_sections: np.ndarray
) -> Loads:
    """Order the loads like `live_sections`, and leave out those in other sections."""
    place = np.full(max(section.max(initial=0), live_sections.max(initial=0)) + 1, -1)
    place[live_sections] = np.arange(len(live_sections))
    chosen = np.flatnonzero(injections.is_load & (place[section] >= 0))
    chosen = chosen[np.argsort(place[section[chosen]], kind="stable")]
    rows = injections.take(chosen)

    def read(name: str) -> np.ndarray:
        return rows.gather(lambda table: values(net, table, name))

    connected_mva = rows.gather(lambda table: _rating_mva(net, table))
    rated = (connected_mva > 0) & np.isfinite(connected_mva)
    if not rated.all():
        # Ratings and demands are not comparable, so one basis serves all loads.
        connected_mva = np.hypot(injections.p_mw[chosen], injections.q_mvar[chosen])
    return Loads(
        rows.table,
        rows.row,
        rows.index,
        injection=chosen,
        section=section[chosen],
        customers=read("rel_customers"),
        priority=np.nan_to_num(read("rel_priority"), nan=np.inf),
        connected_mva=connected_mva,
        rated=rated,
        cost_per_mw=1000 * read("rel_cost_per_kw"),
        cost_per_mwh=1000 * read("rel_cost_per_kwh"),
    )


def _rating_mva(net: pandapowerNet, table: str) -> np.ndarray:
    """A motor has no `sn_mva`: its nameplate gives the shaft power, efficiency and power factor."""
    frame = net[table]
    if table != "motor":
        return native(frame, "sn_mva")
    efficiency = native(frame, "efficiency_n_percent")
    efficiency = np.where(efficiency > 0, efficiency, native(frame, "efficiency_percent", 100))
    cos_phi = native(frame, "cos_phi_n")
    cos_phi = np.where(cos_phi > 0, cos_phi, native(frame, "cos_phi", 1))
    with np.errstate(divide="ignore", invalid="ignore"):  # on rows out of service
        plate_mva = np.abs(100 * native(frame, "pn_mech_mw") / (efficiency * cos_phi))
    return np.where(native(frame, "sn_mva") > 0, native(frame, "sn_mva"), plate_mva)
