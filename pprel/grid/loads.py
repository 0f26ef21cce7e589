"""The loads that the intact net supplies."""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from pprel.data.columns import values
from pprel.grid.elements import Injections, Rows, column


@dataclass(frozen=True, eq=False)
class Loads(Rows):
    """Loads in the order of the supply tree, so that those behind a device form one range."""

    injection: np.ndarray
    section: np.ndarray
    customers: np.ndarray
    priority: np.ndarray  # inf where empty: shed first
    connected_mva: np.ndarray
    cost_per_mw: np.ndarray
    cost_per_mwh: np.ndarray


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

    connected_mva = rows.gather(lambda table: column(net[table], "sn_mva"))
    if not ((connected_mva > 0) & np.isfinite(connected_mva)).all():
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
        cost_per_mw=1000 * read("rel_cost_per_kw"),
        cost_per_mwh=1000 * read("rel_cost_per_kwh"),
    )
