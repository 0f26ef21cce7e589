"""An incident told as single actions, in an order that is safe to carry out."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pprel.data import schema
from pprel.grid.elements import Rows, element_names
from pprel.grid.failures import NOTHING, Fault
from pprel.response.incident import Change, Incident
from pprel.response.state import State
from pprel.response.timeline import cut_on_return
from pprel.studies.distribution.study import Study
from pprel.studies.distribution.trace.solved import Solved

COLUMNS = [
    "time_h", "action", "table", "index", "name", "reason", "customers_off", "unserved_mw",
    "served_mw", "limit", "max_loading_percent", "min_vm_pu", "max_vm_pu",
]  # fmt: skip
Row = tuple[Any, ...]


class SwitchingLog:
    """Walks through an incident's states, and keeps track of who is off after each action."""

    def __init__(
        self, study: Study, incident: Incident, step: int, intact: Solved, solved: list[Solved]
    ) -> None:
        self._intact, self._solved = intact, solved  # the latter by change
        self._figures = intact.figures
        self._net, self._incident, self._grid = study.net, incident, study.grid
        p_mw, _ = study.profiles.at(step)
        self._load_mw = p_mw[self._grid.loads.injection]
        self._set_mw = -p_mw
        self._names = {table: element_names(study.net, table) for table in schema.TABLES}
        self._closed = incident.closed_before.copy()
        self._shed = np.zeros(len(p_mw), bool)
        self._output_mw: dict[int, float] = {}
        self._trying_off = self._off()  # a closing onto the fault supplies nobody

    def rows(self, table: str, index: int, fault: Fault) -> list[Row]:
        """The rows of `COLUMNS`."""
        incident, devices = self._incident, self._grid.devices
        who = table, index, self._names[table][self._net[table].index.get_loc(index)]
        kind = "transient fault" if fault.transient else "permanent fault"
        kind = kind if fault.opens == NOTHING else "spurious opening"
        rows: list[Row] = [(0.0, "fault", *who, kind, *self._off(), "", *self._figures)]
        refusals = sorted(incident.refusals.items(), key=lambda item: item[1])
        for number, change in enumerate([*incident.changes, None]):
            while refusals and (change is None or refusals[0][1] <= change.time_h):
                (device, closing), time_h = refusals.pop(0)
                verb = "start" if devices.unit[device] >= 0 else "close" if closing else "open"
                rows.append((time_h, *self._row("refuse", devices, device, f"does not {verb}")))
            if change is not None:
                rows += self._changed(number, who)
            if number == 0 and not fault.transient:
                rows += self._shots()
        if not fault.transient:
            end_h = incident.repair_start_h + fault.repair_h
            # What happens by itself after the mean repair time needs a slower repair.
            self._closed, self._shed = incident.closed_before, np.zeros_like(self._shed)
            rows = [row for row in rows if row[0] <= end_h]
            after = *self._off(), "", *self._intact.figures
            rows.append((end_h, "repair", *who, "repaired; back to normal", *after))
            rows += self._return(who)
        return rows

    def _changed(self, number: int, who: Row) -> list[Row]:
        """The actions of one change. All have its state's figures, and the last what it breaks."""
        change, solved = self._incident.changes[number], self._solved[number]
        before = self._solved[number - 1] if number else self._intact
        self._figures = solved.figures
        rows = list(self._actions(change, solved, first=number == 0))
        is_same = np.allclose(solved.figures, before.figures, equal_nan=True)
        if not rows and not (is_same and solved.broken == before.broken):
            reason = change.reason or "the flows change, and nothing is switched"
            rows.append(("settle", *who, reason, *self._off(), "", *self._figures))
        if solved.broken and rows:
            *action, limit = rows[-1][: -len(self._figures)]
            rows[-1] = *action, "; ".join(filter(None, (limit, solved.broken))), *self._figures
        return [(change.time_h, *row) for row in rows]

    def _return(self, who: Row) -> list[Row]:
        """Where the ties are opened before the normal supply is closed."""
        incident, loads = self._incident, self._grid.loads
        cut = cut_on_return(incident)
        if incident.return_h is None or not cut.any():
            return []
        start_h = max(incident.repair_start_h, incident.time_h) + incident.repair_h
        off = loads.customers @ cut, self._load_mw @ cut, self._load_mw @ ~cut
        return [
            (start_h, "return", *who, "the ties are opened", *off, "", *[np.nan] * 3),
            (
                start_h + incident.return_h,
                "return",
                *who,
                "the normal supply is closed",
                *self._off(),
                "",
                *self._intact.figures,
            ),
        ]

    def _shots(self) -> list[Row]:
        """Reclosings onto a permanent fault change nothing for customers."""
        devices, rows = self._grid.devices, []
        recloses = self._incident.tripped & (devices.reclose_shots >= 1)
        for device in np.flatnonzero(recloses).tolist():
            for shot in range(1, int(devices.reclose_shots[device]) + 1):
                time_h = min(shot * devices.reclose_h[device], self._second_change_h())
                reason = f"shot {shot} meets the fault, and it trips again"
                rows.append((time_h, *self._row("reclose", devices, device, reason)))
        return sorted(rows, key=lambda row: row[0])

    def _second_change_h(self) -> float:
        changes = self._incident.changes
        return changes[1].time_h if len(changes) > 1 else np.inf

    def _actions(self, change: Change, solved: Solved, *, first: bool) -> Iterator[Row]:
        grid, state = self._grid, change.state
        devices, injections = grid.devices, grid.elements.injections
        opened = np.flatnonzero(self._closed & ~state.closed)
        closing = np.flatnonzero(~self._closed & state.closed).tolist()
        # A transfer between live feeders closes first, so that nobody loses supply.
        transfer = bool(closing) and not change.trips
        late = opened[grid.graph.touching(grid.live(self._closed))[opened] & transfer]

        if change.trips:  # a unit that trips along with a breaker holds up no island in between
            self._closed[opened[devices.unit[opened] >= 0]] = False

        def switch(device: int) -> Row:
            self._closed[device] = state.closed[device]
            action, reason = self._why(device, change)
            return self._row(action, devices, device, reason, trying=state.trying)

        def set_shed(injection: int, action: str, reason: str) -> Row:
            self._shed[injection] = state.shed[injection]
            reason = f"{change.reason}: {reason}".lstrip(": ")
            limit = solved.shed_for.get(injection, "")
            return self._row(action, injections, injection, reason, limit)

        yield from map(switch, np.setdiff1d(opened, late).tolist())
        for unit, reason in self._incident.clearing.units.items() if first else ():
            if unit not in devices.unit:
                yield self._row("trip", injections, unit, reason)
        outputs_mw = {
            unit: -solved.p_mw.item(unit) for unit in [*self._output_mw, *state.output_mw]
        }
        outputs_mw = {unit: mw for unit, mw in outputs_mw.items() if solved.on[unit]}
        for unit, output_mw in outputs_mw.items():
            before_mw = self._output_mw.get(unit, self._set_mw[unit])
            if unit not in devices.unit and abs(output_mw - before_mw) > 1e-6:
                yield self._row("redispatch", injections, unit, f"to {output_mw:.4g} MW")
        self._output_mw = outputs_mw
        for injection in np.flatnonzero(state.shed & ~self._shed).tolist():
            action = "shed" if injections.is_load[injection] else "curtail"
            yield set_shed(injection, action, "to hold a limit or an island's balance")
        yield from map(switch, [*closing, *late.tolist()])
        for injection in np.flatnonzero(~state.shed & self._shed).tolist():
            yield set_shed(injection, "reconnect", "the limits allow it again")
        self._trying_off = self._off() if not state.trying else self._trying_off

    def _why(self, device: int, change: Change) -> tuple[str, str]:
        incident, devices, graph = self._incident, self._grid.devices, self._grid.graph
        closes, unit = change.state.closed[device], devices.unit[device]
        if unit >= 0:
            if closes:
                return "start", change.reason or "the unit is needed, or back"
            cause = incident.clearing.units.get(unit) if change.trips else None
            return "trip" if change.trips else "stop", cause or change.reason or "it fed the fault"
        role = "assumed breaker" if devices.at_source[device] else devices.role[device]
        if closes:
            reason = "restores the normal supply" if incident.closed_before[device] else "is a tie"
            return "close", f"{role}: {change.reason or reason}"
        if change.trips:
            reason = incident.clearing.reasons.get(device, "clears the fault")
            return "trip", f"{role}: {change.reason or reason}"
        near_fault = graph.touching(graph.reach(incident.faulted, change.state.closed))[device]
        reason = "isolates the fault" if near_fault else "becomes the open point"
        return "open", f"{role}: {change.reason or reason}"

    def _row(
        self,
        action: str,
        rows: Rows,
        position: int,
        reason: str,
        limit: str = "",
        *,
        trying: bool = False,
    ) -> Row:
        table = rows.table[position]
        name = self._names[table][rows.row[position]] if table in self._names else ""
        off = self._trying_off if trying else self._off()
        return action, table, int(rows.index[position]), name, reason, *off, limit, *self._figures

    def _off(self) -> tuple[float, float, float]:
        state = State(self._closed, self._grid.live(self._closed), self._shed)
        off = self._incident.interrupted(state)
        return self._grid.loads.customers @ off, self._load_mw @ off, self._load_mw @ ~off
