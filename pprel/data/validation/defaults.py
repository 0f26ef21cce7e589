"""Notes on the defaults that empty cells stand for."""

from collections.abc import Iterator

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data import schema
from pprel.data.columns import failures_per_yr, given, in_service, in_use, native, values

_LOAD_DEFAULTS = {
    "rel_customers": "each counts as one customer",
    "rel_priority": "they are shed before any load that has a priority",
    "rel_cost_per_kw": "the power cut costs nothing",
    "rel_cost_per_kwh": "the energy not supplied costs nothing",
}


def failure_notes(net: pandapowerNet, *, repairs: bool) -> Iterator[Note]:
    """Which elements never fail, and which repair laws are assumed."""
    for table in (table for table in schema.RATED_TABLES if len(net[table])):
        live = in_use(net, table)
        rated = given(net, table, "rel_failures_per_yr")
        if table == "line":
            rated |= given(net, table, "rel_failures_per_km_yr")
        yield from _note(net, table, live & ~rated, "failure rate", "they never fail permanently")
        if not (repairs and rated.any()) or table == "dcline":
            continue
        failing = live & (failures_per_yr(net, table) > 0)
        empty = failing & ~given(net, table, "rel_repair_law")
        yield from _note(net, table, empty, "rel_repair_law", "repair times are exponential")
        if "rel_repair_law" in net[table]:
            law = values(net, table, "rel_repair_law")
            empty = failing & ~given(net, table, "rel_repair_shape")
            for name, shape in schema.DEFAULT_SHAPE.items():
                meaning = f"the {name} law takes {shape:g}"
                yield from _note(net, table, empty & (law == name), "rel_repair_shape", meaning)


def distribution_notes(net: pandapowerNet) -> Iterator[Note]:
    """The defaults of customers, costs, roles, ties and reclosing."""
    for table in (table for table in schema.LOAD_TABLES if len(net[table])):
        live = in_service(net[table])
        for name, meaning in _LOAD_DEFAULTS.items():
            yield from _note(net, table, live & ~given(net, table, name), name, meaning)
    meaning = "those of type CB are breakers, and the others clear no fault"
    yield from _note(net, "switch", ~given(net, "switch", "rel_role"), "rel_role", meaning)
    empty = (native(net.switch, "closed", 1) == 0) & ~given(net, "switch", "rel_tie")
    yield from _note(net, "switch", empty, "rel_tie", "these open switches may be closed as ties")
    name = "rel_transients_per_km_yr"
    empty = in_service(net.line) & ~given(net, "line", name)
    yield from _note(net, "line", empty, name, "they have no transient faults")
    if values(net, "line", name).any():
        yield from _reclosing_notes(net)


def _reclosing_notes(net: pandapowerNet) -> Iterator[Note]:
    dead_time = f"the dead time is {schema.COLUMNS['rel_reclose_s'].default} s"
    for table in (table for table in schema.DEVICE_TABLES if len(net[table])):
        names = ("rel_role",) if table == "switch" else ("rel_device_from", "rel_device_to")
        roles = np.array([values(net, table, name) for name in names])
        recloses = ((roles == "breaker") | (roles == "recloser")).any(axis=0)
        empty = recloses & ~given(net, table, "rel_auto_reclose")
        meaning = "these breakers and reclosers close by themselves after a transient fault"
        yield from _note(net, table, empty, "rel_auto_reclose", meaning)
        recloses &= values(net, table, "rel_auto_reclose")
        empty = recloses & ~given(net, table, "rel_reclose_s")
        yield from _note(net, table, empty, "rel_reclose_s", dead_time)


def _note(
    net: pandapowerNet, table: str, rows: np.ndarray, missing: str, meaning: str
) -> Iterator[Note]:
    if rows.any():
        place = (
            f"the rows of {table}" if rows.all() else f"{table} {name_rows(net[table].index[rows])}"
        )
        yield Note("default", table, f"No {missing} is given for {place}: {meaning}.")
