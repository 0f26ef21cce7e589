"""The operator who knows where the fault is."""

import numpy as np

from pprel.response.features import Feature
from pprel.response.incident import Incident
from pprel.response.restoration.merit import is_contested, is_settled
from pprel.response.restoration.routes import in_turn
from pprel.response.restoration.stage import Stage
from pprel.response.state import State


class Textbook:
    """At each switching time, restore all that the devices of that time or less allow."""

    _features = Feature(0)

    def restore(self, incident: Incident) -> None:
        """Switch in stages, and again just before each battery or overload timer runs out.

        Args:
            incident: the fault, once the protection has cleared it.
        """
        if _nothing_to_restore(incident):
            return
        time_h = -1.0
        while (time_h := _next_time_h(incident, time_h)) < incident.repair_h:
            before, changes = incident.state, len(incident.changes)
            incident.wait_until(time_h)
            now_h = max(time_h, incident.time_h)
            if (state := self._plan(incident, now_h, now_h)) is None:
                continue
            if len(incident.changes) > changes and _loses_load(incident, before):
                incident._forestall(state)
            else:
                incident.apply(state, now_h)
        for loss_h in incident._late_losses():
            before = incident.changes[-2].state
            if _loses_load(incident, before):
                state = self._plan(incident, loss_h, np.nextafter(incident.repair_h, 0))
                if state is not None:
                    incident._forestall(state, late=True)

    def _plan(self, incident: Incident, time_h: float, ready_h: float) -> State | None:
        """The best state that devices ready by then reach, or None if that is the present one."""
        while True:
            stage = Stage(incident, time_h, incident.readiness.operable(ready_h))
            state = self._best(stage)
            stays = np.array_equal(state.closed, incident.state.closed)
            if stays or not _any_refuses(incident, state, ready_h):
                incident._declined = stage.declined(state)
                return None if stays else state

    def _best(self, stage: Stage) -> State:
        return stage.best()


def _nothing_to_restore(incident: Incident) -> bool:
    """As after most failures of a unit: nothing has opened or gone off, and no clock runs."""
    state = incident.state
    return not (
        len(incident.faulted)
        or len(incident.changes) > 1
        or state.breaches
        or incident.next_event_h() < np.inf
        or np.count_nonzero(state.closed != incident.closed_before)
        or np.count_nonzero(incident.interrupted(state))
    )


def _loses_load(incident: Incident, before: State) -> bool:
    return bool((incident.interrupted(incident.state) > incident.interrupted(before)).any())


def _next_time_h(incident: Incident, after_h: float) -> float:
    grid, state = incident.grid, incident.state
    useful = grid.devices.closable & (~grid.devices.at_source | (grid.devices.unit >= 0))
    useful[list(incident.clearing.restart_h)] = True
    unsettled = state.shed.any() or state.output_mw or incident._declined or is_contested(incident)
    if not unsettled and is_settled(grid, state):
        useful &= grid.graph.touching(~state.live)
    ready_h = incident.readiness.ready_h
    first_h = ready_h[useful & (ready_h > after_h)].min(initial=np.inf)
    return min(float(first_h), incident.next_event_h())


def _any_refuses(incident: Incident, state: State, time_h: float) -> bool:
    """Devices are opened before any is closed, and the plan stops at the first that refuses."""
    moved = (state.closed != incident.state.closed) & (incident.grid.devices.p_refuse > 0)
    if not moved.any():
        return False
    turns = sorted(in_turn(incident.grid, moved), key=state.closed.item)
    return any(incident.refuses(d, closing=state.closed[d], time_h=time_h) for d in turns)
