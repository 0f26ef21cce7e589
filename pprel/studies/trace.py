"""One failure, step by step."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.data.columns import values
from pprel.data.notes import Note, notes_table
from pprel.errors import InputError
from pprel.grid.elements import LOAD_TABLES, Rows
from pprel.grid.failures import FAILING_TABLES, Fault
from pprel.response.incident import Incident, Operator
from pprel.response.rules import SheddingRule
from pprel.response.state import State
from pprel.response.timeline import summarise
from pprel.studies import options
from pprel.studies.study import ProfileSource, Study
from pprel.studies.tables import element_names

_COLUMNS = [
    "time_h", "action", "table", "index", "name", "reason", "customers_off", "unserved_mw",
    "served_mw",
]  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """What follows one failure.

    Attributes:
        steps: a row for each action, with the customers and power that are off once it is done.
        outages: a row for each interruption of a load, taking the mean repair time.
        assumptions: what the trace relied on.
    """

    steps: pd.DataFrame
    outages: pd.DataFrame
    assumptions: pd.DataFrame

    def __repr__(self) -> str:
        return self.steps.to_string(index=False, float_format="{:.4g}".format)

    def _repr_html_(self) -> str:
        return self.steps.to_html(index=False, border=0, float_format="{:.4g}".format)


def trace_fault(
    net: pandapowerNet,
    table: str,
    index: int,
    *,
    transient: bool = False,
    refuse: Iterable[int | tuple[str, int]] = (),
    repair_h: float | None = None,
    operator: str | Operator = "textbook",
    shedding: str | SheddingRule = "priority",
    power_flow: bool = True,
    engine: str = "auto",
    profiles: ProfileSource = None,
    sustained_after_min: float = 3,
) -> Trace:
    """Follow one failure from the trip to the repair. The net is not changed.

    With a profile, the failure is traced at its heaviest step. Of parallel circuits, one fails.

    Args:
        net: a pandapower net.
        table: the table of the failing element, such as `"line"`.
        index: its index.
        transient: trace a fault that is gone once it has been cleared.
        refuse: devices that do not move: indices of `net.switch`, or pairs such as `("line", 3)`
            for a branch's `rel_device_from` and `rel_device_to`.
        repair_h: the repair time, in place of the element's `rel_repair_h`.

    The other options are those of `run_analytic`.
    """
    study = Study(
        net,
        operator=operator,
        shedding=shedding,
        power_flow=power_flow,
        engine=engine,
        profiles=profiles,
        sustained_after_min=sustained_after_min,
        needs_failure_data=False,
    )
    fault = _fault(study, table, index, options.flag("transient", transient), repair_h)
    case = study.responder.heaviest
    refusing = _refusing(study, refuse)
    incident = Incident(study.model, fault, study.responder.intact, case, refusing)
    notes = study.notes()
    if len(study.profiles.factors) > 1:
        notes.append(Note("method", "", f"Traced at step {case[0]} of the profile."))
    steps = _Story(study, incident).tell(table, int(index), fault)
    return Trace(
        pd.DataFrame(steps, columns=_COLUMNS),
        _outages(study, incident, sustained_after_min / 60),
        notes_table(notes),
    )


def _fault(study: Study, table: str, index: int, transient: bool, repair_h: float | None) -> Fault:
    options.choice("table", table, FAILING_TABLES)
    parts, frame = study.parts, study.net[table]
    if not isinstance(index, Integral) or index not in frame.index:
        raise InputError(f"net.{table} has no row {index!r}. Give one label of net.{table}.index.")
    found = np.flatnonzero((parts.table == table) & (parts.index == index))
    if not len(found):
        raise InputError(f"{table} {index} is out of service and cannot fail. Put it in service.")
    if repair_h is None:
        repair_h = values(study.net, table, "rel_repair_h")[parts.row[found[0]]]
        if np.isnan(repair_h) and not transient:
            raise InputError(
                f"{table} {index} has no rel_repair_h. Pass repair_h=, set it with "
                "pprel.set_data, or fill it with pprel.add_typical_data(net)."
            )
    else:
        repair_h = options.number("repair_h", repair_h, 0)
    return parts.fault(found[0], transient=transient, repair_h=float(repair_h))


def _refusing(study: Study, refuse: Any) -> np.ndarray:
    devices = study.grid.devices
    refusing = np.zeros(len(devices), bool)
    for item in [refuse] if np.isscalar(refuse) else refuse:
        table, index = item if isinstance(item, tuple) and len(item) == 2 else ("switch", item)
        chosen = (devices.table == table) & (devices.index == index) & ~devices.at_source
        if not chosen.any():
            raise InputError(
                f"refuse: {table} {index!r} is no device in service. Give indices of net.switch, "
                "or pairs such as ('line', 3) for a branch with rel_device_from or rel_device_to."
            )
        refusing |= chosen
    return refusing


class _Story:
    """Turns each change of state into single actions, in an order that is safe to carry out."""

    def __init__(self, study: Study, incident: Incident) -> None:
        self._study, self._incident, self._grid = study, incident, study.grid
        p_mw, _ = study.profiles.at(*study.responder.heaviest)
        self._load_mw = p_mw[self._grid.loads.injection]
        self._names = {t: element_names(study.net, t) for t in (*FAILING_TABLES, *LOAD_TABLES)}
        self._closed = incident.closed_before.copy()
        self._shed = np.zeros(len(p_mw), bool)

    def tell(self, table: str, index: int, fault: Fault) -> list[tuple[Any, ...]]:
        incident = self._incident
        who = table, index, self._names[table][self._study.net[table].index.get_loc(index)]
        kind = "transient" if fault.transient else "permanent"
        rows = [(0.0, "fault", *who, f"{kind} fault", *self._off(self._closed, self._shed))]
        for number, (time_h, state) in enumerate(incident.changes):
            rows += [(time_h, *row) for row in self._actions(state, first=number == 0)]
        if not fault.transient:
            end_h = max(incident.repair_start_h + fault.repair_h, incident.changes[-1].time_h)
            normal = self._off(incident.closed_before, np.zeros_like(self._shed))
            rows.append((end_h, "repair", *who, "repaired; back to normal", *normal))
        return rows

    def _actions(self, state: State, *, first: bool) -> Iterator[tuple[Any, ...]]:
        grid, incident = self._grid, self._incident
        devices, injections = grid.devices, grid.elements.injections
        near_fault = grid.graph.touching(grid.graph.reach(incident.faulted, state.closed))
        opened = np.flatnonzero(self._closed & ~state.closed)
        closing = np.flatnonzero(~self._closed & state.closed)
        # A transfer between live feeders closes first, so that nobody loses supply.
        late = opened[grid.graph.touching(grid.live(self._closed))[opened] & (not first)]

        def switch(device: int, action: str, reason: str) -> tuple[Any, ...]:
            self._closed[device] = state.closed[device]
            role = "assumed breaker" if devices.at_source[device] else devices.role[device]
            off = self._off(self._closed, self._shed)
            return action, *self._who(devices, device), f"{role} {reason}", *off

        def set_shed(injection: int, action: str, reason: str) -> tuple[Any, ...]:
            self._shed[injection] = state.shed[injection]
            off = self._off(self._closed, self._shed)
            return action, *self._who(injections, injection), reason, *off

        def opening(device: int) -> tuple[Any, ...]:
            if first:
                return switch(device, "trip", "clears the fault")
            reason = "isolates the fault" if near_fault[device] else "becomes the open point"
            return switch(device, "open", reason)

        yield from map(opening, np.setdiff1d(opened, late))
        for injection in np.flatnonzero(state.shed & ~self._shed).tolist():
            action = "shed" if injections.is_load[injection] else "curtail"
            yield set_shed(injection, action, "to hold a loading or voltage limit")
        for device in closing.tolist():
            is_tie = not incident.closed_before[device]
            yield switch(device, "close", "is a tie" if is_tie else "restores the normal supply")
        yield from map(opening, late)
        for injection in np.flatnonzero(~state.shed & self._shed).tolist():
            yield set_shed(injection, "reconnect", "the limits allow it again")

    def _who(self, rows: Rows, position: int) -> tuple[str, int, str]:
        table = rows.table[position]
        name = self._names[table][rows.row[position]] if table in self._names else ""
        return table, int(rows.index[position]), name

    def _off(self, closed: np.ndarray, shed: np.ndarray) -> tuple[float, float, float]:
        off = self._incident.interrupted(State(closed, self._grid.live(closed), shed))
        return self._grid.loads.customers @ off, self._load_mw @ off, self._load_mw @ ~off


def _outages(study: Study, incident: Incident, sustained_after_h: float) -> pd.DataFrame:
    loads = study.grid.loads
    outages = summarise(incident, sustained_after_h).outages.tolist()
    rows = [
        (loads.table[load], loads.index[load], start_h, end_h + waits * incident.repair_h, long)
        for first, last, start_h, end_h, waits, long in outages
        for load in range(first, last)
    ]
    frame = pd.DataFrame(rows, columns=["table", "index", "start_h", "end_h", "sustained"])
    return frame.sort_values(["table", "index", "start_h"], ignore_index=True)
