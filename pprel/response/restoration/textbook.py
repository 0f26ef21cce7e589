"""The operator who knows where the fault is."""

import numpy as np

from pprel.response.features import Feature
from pprel.response.incident import Incident
from pprel.response.restoration.routes import Route, Routes
from pprel.response.state import State


class Textbook:
    """At each switching time, restore all that the devices of that time or less allow."""

    _features = Feature(0)

    def restore(self, incident: Incident) -> None:
        """See `Operator`."""
        if _nothing_to_restore(incident):
            return
        time_h = -1.0
        while (time_h := _next_time_h(incident, time_h)) < incident.repair_h:
            incident.wait_until(time_h)
            now_h = max(time_h, incident.time_h)
            while (state := _Stage(incident, now_h).best()) is not None:
                if not _any_refuses(incident, state, now_h):
                    incident.apply(state, now_h)
                    break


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


def _next_time_h(incident: Incident, after_h: float) -> float:
    grid, state = incident.grid, incident.state
    useful = grid.devices.closable & (~grid.devices.at_source | (grid.devices.unit >= 0))
    useful[list(incident.clearing.restart_h)] = True
    if not state.shed.any() and not state.output_mw:
        useful &= grid.graph.touching(~state.live)
    ready_h = incident.readiness.ready_h
    first_h = ready_h[useful & (ready_h > after_h)].min(initial=np.inf)
    return min(float(first_h), incident.next_event_h())


def _any_refuses(incident: Incident, state: State, time_h: float) -> bool:
    """Devices are opened before any is closed, and the plan stops at the first that refuses."""
    moved = np.flatnonzero(state.closed != incident.state.closed)
    moved = moved[np.argsort(state.closed[moved], kind="stable")].tolist()
    return any(incident.refuses(d, closing=state.closed[d], time_h=time_h) for d in moved)


class _Stage:
    """The search for the best switch state at one time."""

    def __init__(self, incident: Incident, time_h: float) -> None:
        self.incident, self.time_h = incident, time_h
        grid = self.grid = incident.grid
        self.operable = incident.readiness.operable(time_h) & grid.devices.closable
        # A device that cannot move stays as it is, but a unit can always be stopped.
        fixed = ~self.operable
        running = incident.state.closed & grid.devices.at_source
        isolated = grid.graph.reach(incident.faulted, incident.state.closed & fixed & ~running)
        self.isolating = grid.graph.boundary(isolated)
        self.usable = self.operable & ~grid.graph.touching(isolated)
        self.off_now = incident.interrupted(incident.state)
        self._ever_off = np.any([incident.interrupted(c.state) for c in incident.changes], axis=0)

    def best(self) -> State | None:
        """The best state found, or None if the present one is as good."""
        incident, now = self.incident, self.incident.state
        # Starting from the old positions sends loads back to their own supply where possible.
        reclosed = np.where(self.usable, incident.closed_before, now.closed) & ~self.isolating
        best = self._from(reclosed)
        has_ties = (now.closed & ~incident.closed_before).any()
        if has_ties and not self._settled(best):
            best = min(best, self._from(now.closed & ~self.isolating), key=self._rank)
        if np.array_equal(best.closed, now.closed) or self._rank(best) > self._rank(now):
            return None
        return best

    def _rank(self, state: State) -> tuple[float, ...]:
        """Lower is better. A restoration may neither cut a load nor break a limit."""
        incident = self.incident
        cuts = (incident.interrupted(state) & ~self.off_now).any()
        return len(state.breaches - incident.state.breaches), bool(cuts), *incident.unserved(state)

    def _settled(self, state: State) -> bool:
        return not state.breaches and not state.shed[self.grid.loads.injection].any()

    def _trial(self, closed: np.ndarray) -> State:
        return self.incident.trial(closed, self.time_h)

    def _from(self, start: np.ndarray) -> State:
        closed, routes = self._connect(start)
        best = self._trial(closed)
        if not self._settled(best):
            best = min([best, *self._with_more_units(start, closed)], key=self._rank)
        if self._settled(best):
            return best
        movable = ~self.grid.live(start)
        if (best.shed & ~movable[self.grid.injection_section])[self.grid.loads.injection].any():
            movable[:] = True  # an overloaded survivor can hand load to its neighbours
        others = Routes(self.grid, best.closed, self.usable, self.grid.main_section)
        for entry, route in others.alternatives(movable):
            if not best.closed[list(route.devices)].any():
                best = self._hand_over(best, entry, route, movable)
            if self._settled(best):
                return best
        if best.breaches - self.incident.state.breaches:
            return self._without_bad_routes(start, routes)
        return best

    def _connect(self, start: np.ndarray, *, main: bool = True) -> tuple[np.ndarray, list[Route]]:
        """Close the first route to each part that has loads waiting: to the grid, else a unit."""
        grid, closed, used = self.grid, start.copy(), []
        kinds = [grid.main_section] * main + [grid.source_section] * (len(grid.unit_devices) > 0)
        for supplies in kinds:
            waiting = grid.loads.section[self._ever_off]
            while len(waiting := waiting[~grid.graph.reach(supplies, closed)[waiting]]):
                routes = Routes(grid, closed, self.usable, supplies)
                waiting = np.unique(routes.part[waiting])
                found = (route for section in waiting for route in routes.to_supply(section))
                route = next(found, None)
                if route is None:
                    break
                closed[list(route.closes)] = True
                used.append(route)
        return closed, used

    def _with_more_units(self, start: np.ndarray, closed: np.ndarray) -> list[State]:
        """Start every standby unit that has voltage, with the ties or as islands."""
        grid, states = self.grid, []
        if len(grid.unit_devices):
            for tried in (closed.copy(), self._connect(start, main=False)[0]):
                has_voltage = grid.live(tried)[grid.graph.one]
                tried |= self.usable & (grid.devices.unit >= 0) & has_voltage
                if not np.array_equal(tried, closed):
                    states.append(self._trial(tried))
        return states

    def _without_bad_routes(self, start: np.ndarray, routes: list[Route]) -> State:
        best = self._trial(start)
        for route in routes:
            closed = best.closed.copy()
            closed[list(route.closes)] = True
            best = min(best, self._trial(closed), key=self._rank)
        return best

    def _hand_over(self, state: State, entry: int, route: Route, movable: np.ndarray) -> State:
        """Feed `entry` by another route, and find where to open its present path."""
        cuts = self._cuts(state, entry, route, movable)
        if not cuts:
            return state
        loads = self.grid.loads
        all_moved = self._moved(state, cuts[-1])[loads.section]
        if not state.breaches and not state.shed[loads.injection][all_moved].any():
            return state
        best, low, high = state, 0, len(cuts) - 1
        place = high  # first try the other route alone
        while low <= high:
            moved = self._moved(state, cuts[place])
            if not moved[entry]:  # the cut is in a mesh, and closing would make a new loop
                high = place - 1
            else:
                closed = state.closed.copy()
                closed[cuts[place]], closed[list(route.closes)] = False, True
                trial = self._trial(closed)
                best = min(best, trial, key=self._rank)
                shed = trial.shed[loads.injection] & all_moved
                new_is_full = bool(trial.breaches) or shed[moved[loads.section]].any()
                if new_is_full == shed[~moved[loads.section]].any():
                    break
                low, high = (low, place - 1) if new_is_full else (place + 1, high)
            place = (low + high) // 2
        return best

    def _moved(self, state: State, cut: int) -> np.ndarray:
        closed = state.closed.copy()
        closed[cut] = False
        return state.live & ~self.grid.live(closed)

    def _cuts(self, state: State, entry: int, route: Route, movable: np.ndarray) -> list[int]:
        """The operable devices on the path that feeds `entry` and not the donor, nearest first."""
        graph = self.grid.graph
        passed = graph.ends[list(route.devices)]
        if state.live[passed].sum() != 2:  # an earlier exchange has energised part of the route
            return []
        _, parent_device = graph.tree(self.grid.source_section, state.closed)

        def path(section: int) -> list[tuple[int, int]]:
            steps = []
            while (device := int(parent_device[section])) >= 0:
                steps.append((section, device))
                section = graph.across(device, section)
            return steps

        shared = set(path(route.donor))
        return [
            device
            for section, device in path(entry)
            if movable[section] and self.operable[device] and (section, device) not in shared
        ]
