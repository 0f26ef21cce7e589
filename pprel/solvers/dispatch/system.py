"""A net compiled for state evaluation."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.data.columns import in_service
from pprel.errors import InputError
from pprel.grid.elements import Elements, compile_elements, note_rows, rows_of
from pprel.grid.links import compile_links
from pprel.grid.units import Units
from pprel.solvers.dispatch.components import Components, closed_gates, compile_components
from pprel.solvers.dispatch.injections import (
    ReactiveRange,
    SheddableLoads,
    compile_loads,
    compile_reactive,
    compile_units,
    fixed_demand_mva,
)
from pprel.solvers.dispatch.network import Network, compile_network
from pprel.solvers.dispatch.results import Point
from pprel.solvers.power_flow.prepare import copy_tables

_METHODS = {
    "ac": "AC model: redispatch is free and instantaneous, and every unit's voltage is free within "
    "the limits of its bus, whatever its vm_pu and controllable. Taps and shunts stay as they "
    "stand, but for a state that has no solution without moving them.",
    "dc": "DC model: no losses, voltages or reactive power; susceptance 1/x with tap ratios "
    "ignored; ratings limit MW. Redispatch is free and instantaneous.",
    "copper_plate": "Copper plate: the network, its limits and its failures are left out.",
}
_SPLITS = {
    "ac": "Load is shed where that takes the least, each step of rel_priority adding 20 % to the "
    "weight of a MW.",
    "dc": "The least shedding is split by rel_priority, then as nearly pro rata as the network "
    "allows.",
    "copper_plate": "Shedding is split by rel_priority, then pro rata.",
}
_RATINGS = {
    "power": "Ratings limit apparent power, taken at nominal voltage, at both ends of a branch.",
    "current": "Ratings limit current at both ends of a branch, like pandapower's loading.",
}


@dataclass(frozen=True, eq=False)
class System:
    """All that a state evaluation reads. It keeps no link to the caller's net."""

    model: str
    elements: Elements
    units: Units
    reactive: ReactiveRange
    loads: SheddableLoads
    components: Components
    fixed_mva: np.ndarray  # by bus: the demand of wards and the like, which is never curtailed
    network: Network | None  # None on the copper plate
    notes: list[Note]

    def point(self) -> Point:
        """The net's own operating point: renewables at their forecast, the rest at capacity."""
        units = self.units
        available_mw = np.where(units.renewable, units.forecast_mw, units.max_p_mw)
        return Point(available_mw, units.min_p_mw, self.loads.p_mw, self.loads.q_mvar)


def compile_system(
    net: pandapowerNet,
    *,
    model: str,
    also_in_service: Iterable[tuple[str, int]] = (),
    also_sources: Collection[tuple[str, int]] = (),
    switched: Iterable[int] = (),
    ratings: str = "power",
    needs_repair_h: bool = False,
) -> System:
    """Read the net once, with the `(table, index)` rows of `also_in_service` switched on.

    The units among `also_sources` supply their part of the net even if it gives them no capacity.
    The switches in `switched` will be opened by plan.
    """
    for name, value, choices in (("model", model, _METHODS), ("ratings", ratings, _RATINGS)):
        if value not in tuple(choices):
            raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    added = {(table, index) for table, index in also_in_service}
    net = _switched_on(net, added)
    ac = model == "ac"
    notes = [Note("method", "", _METHODS[model]), Note("method", "load", _SPLITS[model])]
    elements = compile_elements(net)
    units = compile_units(net, elements, notes)
    reactive = compile_reactive(net, units, ac, notes)
    closed = closed_gates(net, elements, compile_links(net, elements).usable)
    network, supplied = None, elements.bus_in_service
    if model != "copper_plate":
        by_current = ac and ratings == "current"
        network = compile_network(net, elements, closed, notes, ac=ac, by_current=by_current)
        named = np.array(
            [row in also_sources for row in zip(units.table, units.index, strict=True)], bool
        )
        sources = units.bus[(units.max_p_mw > 0) | units.renewable | named]
        supplied = network.reach(sources)
    if ac:
        notes.append(Note("method", "", _RATINGS[ratings]))
    loads = compile_loads(net, elements, supplied, notes)
    unique = added | {("switch", index) for index in switched}
    links = rows_of(net, {"dcline": np.zeros(0, int)}) if network is None else network.links
    components = compile_components(
        net, elements, links, units, reactive, closed, unique, needs_repair_h=needs_repair_h
    )
    if network is not None:
        failing = (components.table == "switch") & components.can_fail
        text = "A failure of {} opens that switch, and leaves both its sides in service."
        notes += note_rows("method", components, failing, text)
    fixed_mva = fixed_demand_mva(net, ac, notes)
    if network is not None:
        fixed_mva += network.links.standing_loss_mw(True, len(fixed_mva))
    return System(model, elements, units, reactive, loads, components, fixed_mva, network, notes)


def _switched_on(net: pandapowerNet, rows: set[tuple[str, int]]) -> pandapowerNet:
    net = copy_tables(net) if rows else net
    for table, index in rows:
        if index not in getattr(net.get(table), "index", ()):
            raise InputError(f"net.{table} has no row {index} to put in service.")
        frame = net[table]
        if table == "switch":
            frame.loc[index, "closed"] = True
        else:
            frame["in_service"] = in_service(frame) | (frame.index == index)
    return net
