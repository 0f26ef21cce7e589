"""An operator written against the public interface alone, to copy and adapt."""

import numpy as np

from pprel.response.incident import Incident


class TwoTrials:
    """Isolate the zone between detectors exactly, then find the section with two trial closings.

    This is the simplified search of Megdiche (2004), section IV.2.1.4.1.

    Example:
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> operator = pprel.response.TwoTrials()
        >>> pprel.run_analytic(net, operator=operator, power_flow=False).run["operator"]
        'TwoTrials'
    """

    def restore(self, incident: Incident) -> None:
        """Search for the fault, and supply all that is around it.

        Args:
            incident: the fault, once the protection has cleared it.
        """
        devices, graph = incident.grid.devices, incident.grid.graph
        silent = incident.closed_before & ~devices.detector & ~devices.protects
        zone = graph.reach(incident.sections, silent)
        time_h = _supply_around(incident, np.flatnonzero(zone), incident.time_h)
        if zone.sum() > len(incident.sections):
            opening_h = devices.operation_h[silent & graph.touching(zone)].mean()
            for _ in range(2):
                time_h = _try(incident, time_h + opening_h)
            incident.repair_start_h = time_h
            _supply_around(incident, incident.sections, time_h)
        opened = incident.closed_before & ~incident.state.closed
        incident.return_h = devices.operation_h[opened].max(initial=0)


def _try(incident: Incident, time_h: float) -> float:
    """Close onto the fault from the normal supply, then go back; return the time."""
    grid, before = incident.grid, incident.state.closed
    dark = grid.graph.reach(incident.sections, before)
    fed = grid.graph.reach(grid.main_section, before & incident.closed_before)
    ways_in = grid.graph.boundary(dark) & grid.graph.touching(fed) & incident.closed_before
    for device in np.flatnonzero(ways_in & _working(incident))[:1]:
        closed = before.copy()
        closed[device] = True
        time_h += grid.devices.operation_h[device]
        tripped = incident.close_onto_fault(closed, time_h, "trial closing")
        if (before & tripped).any():
            time_h += grid.devices.operation_h[tripped | (closed & ~before)].sum()
            incident.apply(incident.trial(before, time_h), time_h, "undoes the trial")
    return time_h


def _supply_around(incident: Incident, sections: np.ndarray, time_h: float) -> float:
    """Feed one dark part after another, keeping these sections dead; return the time."""
    grid, devices, graph = incident.grid, incident.grid.devices, incident.grid.graph
    untried = devices.closable.copy()
    while True:
        now, working = incident.state, _working(incident)
        dead = graph.reach(np.append(sections, incident.faulted), now.closed & ~working)
        closed = now.closed & ~graph.boundary(dead)
        usable = untried & working & ~graph.touching(dead)
        waiting = grid.loads.section[incident.interrupted(now) & ~now.live[grid.loads.section]]
        in_need = graph.reach(waiting, (closed | usable) & ~graph.touching(now.live))
        choices = np.flatnonzero(usable & graph.touching(now.live) & graph.touching(in_need))
        if not len(choices):
            return time_h
        # The normal supply comes first, then ties, then units.
        device = min(choices, key=lambda d: (devices.unit[d] >= 0, not incident.closed_before[d]))
        closed[device] = True
        opens = np.flatnonzero(now.closed & ~closed & graph.touching(grid.live(closed)))
        if devices.operation_h[[*opens, device]].sum() >= incident.repair_h:
            untried[device] = False
            continue
        for moved in (*opens, device):
            time_h += devices.operation_h[moved]
            if devices.at_source[moved] and devices.unit[moved] < 0:  # a slack gen restarts
                time_h = max(time_h, incident.switching_h[moved])
            if not _operate(incident, int(moved), time_h):
                untried[moved] = False
                break
        untried[device] &= moved != device


def _operate(incident: Incident, device: int, time_h: float) -> bool:
    """Move a device to its other position, unless it refuses or a closing breaks a limit."""
    incident.wait_until(time_h)
    closed = incident.state.closed.copy()
    closing = closed[device] = not closed[device]
    state = incident.trial(closed, time_h)
    if closing and state.breaches - incident.state.breaches:
        return False
    if incident.refuses(device, closing=closing, time_h=time_h):
        return False
    incident.apply(state, time_h, "feeds a healthy part" if closing else "isolates the fault")
    if not closing:
        incident.repair_start_h = time_h
    return True


def _working(incident: Incident) -> np.ndarray:
    """By device, whether it has neither refused nor failed."""
    working = np.isfinite(incident.switching_h)
    working[[device for device, _ in incident.refusals]] = False
    return working
