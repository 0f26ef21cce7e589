"""Bring supply back around sections that must stay dead, and give it back to its normal path."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pprel.response.restoration.merit import is_contested, is_settled
from pprel.response.restoration.routes import Routes, in_turn
from pprel.response.restoration.search.crew import Crew
from pprel.response.restoration.stage import Stage
from pprel.response.state import State

Devices = tuple[int, ...]
_RELIEVES = "the unit is to relieve an overload"


class _Plan(NamedTuple):
    opens: list[int]
    closes: Devices
    state: State


def resupply(
    crew: Crew, dead: np.ndarray, wanted: np.ndarray | None = None, until_h: float = np.inf
) -> None:
    """Feed the waiting loads of the mask `wanted`, part by part, while that is done in time.

    Only those devices around the sections `dead` are opened that a route needs. Where one refuses,
    the section behind it stays dead too, so the next devices take its place.
    """
    incident, tried = crew.incident, set[Devices]()
    dead = np.concatenate([dead, incident.faulted])
    while (plan := _next_plan(crew, dead, wanted, until_h, tried)) is not None:
        if not all(crew.open(d, "parts a healthy part from the fault") for d in plan.opens):
            continue
        tried.add(plan.closes)
        for device in plan.closes:
            if not crew.close(device, _closing_reason(crew, device)):
                break


def _closing_reason(crew: Crew, device: int) -> str:
    if crew.grid.devices.unit[device] >= 0:
        return "the unit feeds a healthy part"
    if crew.incident.closed_before[device]:
        return "resupplies a healthy part"
    return "the tie feeds a healthy part"


def _next_plan(
    crew: Crew, dead: np.ndarray, wanted: np.ndarray | None, until_h: float, tried: set[Devices]
) -> _Plan | None:
    """For the first part that can be helped: the quickest route that carries all, or the best."""
    incident, grid = crew.incident, crew.grid
    waiting = grid.loads.section[incident.interrupted(incident.state)]
    if wanted is not None and not len(waiting := waiting[wanted[waiting]]):
        return None
    isolated = crew.with_stuck(dead)
    if not len(waiting := waiting[~isolated[waiting]]):
        return None
    bounds = crew.closed & grid.graph.boundary(isolated)
    start = crew.closed & ~bounds
    usable = grid.devices.closable & ~crew.stuck & ~grid.graph.touching(isolated)
    if not np.count_nonzero(grid.live(start | usable)[waiting]):
        return None
    for routes in _routes_by_part(crew, start, usable, waiting):
        weak, options = [], []
        for route in (route for route in routes if route not in tried):
            closed = start.copy()
            closed[list(route)] = True
            opens = in_turn(grid, bounds & grid.graph.touching(grid.live(closed) & ~isolated))
            done_h = crew.time_h + crew.operation_h[[*opens, *route]].sum()
            if done_h < until_h:
                options.append((done_h, opens, route, closed))
        for done_h, opens, route, closed in sorted(options, key=lambda o: round(o[0], 9)):
            plan = _Plan(opens, route, incident.trial(closed, done_h))
            if crew.harms(plan.state, done_h):
                tried.add(route)
            elif plan.state.shed[grid.loads.injection].any():
                weak.append(plan)
            else:
                return plan
        best = min(weak, key=lambda plan: _outlook(crew, plan.state), default=None)
        if best and _outlook(crew, best.state) < _outlook(crew, incident.state):
            return best
        tried.update(plan.closes for plan in weak)
    return None


def _outlook(crew: Crew, state: State) -> tuple[tuple[float, ...], ...]:
    return crew.incident.unserved(state), crew.incident._unserved_once_back(state, crew.time_h)


def _routes_by_part(
    crew: Crew, start: np.ndarray, usable: np.ndarray, waiting: np.ndarray
) -> Iterator[list[Devices]]:
    """Devices that were closed come first, then ties to the grid, then units.

    Among the parts, that with the most load for the time that it takes goes first.
    """
    grid = crew.grid
    kinds = [(usable & crew.incident.closed_before, grid.main_section), (usable, grid.main_section)]
    if len(grid.unit_devices):
        kinds.append((usable, grid.source_section))
    for allowed, supplies in kinds:
        dark = waiting[~grid.graph.reach(supplies, start)[waiting]]
        dark = dark[grid.graph.reach(supplies, start | allowed)[dark]]
        if len(dark):
            routes = Routes(grid, start, allowed, supplies)
            parts = [[r.devices for r in routes.to_supply(part)] for part in routes.parts(dark)]
            if len(parts) > 1:
                off_mw = crew.incident.load_mw * crew.incident.interrupted(crew.incident.state)
                part_mw = np.bincount(routes.part[grid.loads.section], off_mw, grid.graph.size)
                turns = [
                    (min(crew.operation_h[list(route)].sum() for route in own) / max(mw, 1e-9), k)
                    for k, (own, mw) in enumerate(
                        zip(parts, part_mw[routes.parts(dark)].round(9), strict=True)
                    )
                ]
                parts = [parts[k] for _, k in sorted(turns)]
            yield from parts


def give_back(crew: Crew, device: int) -> None:
    """Close a device beside the normal supply, after opening the tie that feeds its other side."""
    graph, fed = crew.grid.graph, crew.normally_fed()
    one, other = graph.ends[device].tolist()
    if crew.stuck[device] or not (fed[one] or fed[other]) or crew.meets_fault(device):
        return
    tie = _feeding_tie(crew, other if fed[one] else one)
    if tie is not None and not crew.open(tie, "the part returns to its normal supply"):
        return
    if not crew.close(device, "restores the normal supply") and tie is not None:
        crew.close(tie, "feeds the part again, as its switch does not close")


def _feeding_tie(crew: Crew, section: int) -> int | None:
    grid = crew.grid
    seeds = np.concatenate([grid.main_section, grid.source_section])
    _, parent_device = grid.graph.tree(seeds, crew.closed)
    while (device := parent_device.item(section)) >= 0:
        if not crew.incident.closed_before[device]:
            return device
        section = grid.graph.across(device, section)
    return None


def reclose(crew: Crew, until_h: float) -> None:
    """Close what was closed before and can be again: meshes, units, and parts without load."""
    incident, grid, tried = crew.incident, crew.grid, crew.stuck.copy()
    while True:
        dead = grid.graph.reach(incident.faulted, crew.closed)
        left = incident.closed_before & ~crew.closed & ~tried & ~grid.graph.touching(dead)
        if not left.any():
            return
        live = incident.state.live
        left &= np.where(grid.devices.unit >= 0, live[grid.graph.one], grid.graph.touching(live))
        if not left.any():
            return
        device = in_turn(grid, left)[0]
        tried[device] = True
        if not crew.makes_loop(device) and _foresee(crew, device, until_h) is not None:
            crew.close(device, "back to its normal position")


def start_units(crew: Crew, until_h: float) -> None:
    """While load is shed, start each standby unit that has voltage and helps."""
    incident, grid = crew.incident, crew.grid
    for device in in_turn(grid, grid.devices.unit >= 0) if len(grid.unit_devices) else ():
        now = incident.state
        if not now.shed[grid.loads.injection].any():
            return
        if now.closed[device] or crew.stuck[device] or not now.live[grid.graph.one[device]]:
            continue
        state = _foresee(crew, device, until_h)
        if state is not None and incident.unserved(state) < incident.unserved(incident.state):
            crew.close(device, "the unit takes shed load")


def reserves_suffice(crew: Crew) -> bool:
    """Start the units that will cure an overload when its timer ends, if any do: no load moves."""
    incident, now = crew.incident, crew.incident.state
    is_whole = not (now.breaches or now.shed[crew.grid.loads.injection].any())
    if not is_whole or incident._declined or is_contested(incident):
        return False
    closed, reserves = now.closed.copy(), _reserves(crew)
    for count, device in enumerate(reserves, 1):
        closed[device] = True
        switching = incident._switching(closed, crew.grid.live(closed), crew.time_h, restoring=True)
        ended = incident._model.evaluator.evaluate(switching._replace(waived=frozenset()))
        if crew.time_h + crew.operation_h[reserves[:count]].sum() > incident.next_event_h():
            break
        if is_settled(crew.grid, ended):
            return all(crew.close(unit, _RELIEVES) for unit in reserves[:count])
    return False


def start_reserves(crew: Crew, until_h: float) -> None:
    """While an overload timer still runs, start the units that can take over when it ends."""
    for device in _reserves(crew):
        if _foresee(crew, device, until_h):
            crew.close(device, _RELIEVES)


def _reserves(crew: Crew) -> list[int]:
    """While an overload timer runs, the dispatchable standby units that have voltage."""
    grid, now, limits = crew.grid, crew.incident.state, crew.incident._model.evaluator.limits
    if limits is None or not now.overloads:
        return []
    is_reserve = (grid.devices.unit >= 0) & limits.ratings.dispatchable[grid.devices.unit]
    return in_turn(grid, is_reserve & ~crew.closed & ~crew.stuck & now.live[grid.graph.one])


def rearrange(crew: Crew, until_h: float) -> None:
    """While load is shed or a timer runs, work towards the state that the textbook would choose."""
    incident, grid = crew.incident, crew.grid
    while not is_settled(grid, incident.state) or incident._declined or is_contested(incident):
        operable = ~crew.stuck & (crew.time_h + crew.operation_h < until_h)
        stage = Stage(incident, crew.time_h, operable)
        state = stage.best()
        incident._declined = stage.declined(state)
        gain, now = stage.merit.rank(state), stage.merit.rank(incident.state)
        # A device between two dead sections can stay as it is.
        moved = (state.closed != crew.closed) & grid.graph.touching(state.live | stage.now.live)
        if gain >= now or crew.time_h + crew.operation_h[moved].sum() >= until_h:
            return
        if gain[:-2] == now[:-2] and _overrun_h(crew, until_h) <= (crew.return_h(state) or 0):
            return  # only a timer would be stopped, and the return would cost more
        if crew.change_over(in_turn(grid, moved), "moves load to where it can be carried"):
            return


def _overrun_h(crew: Crew, until_h: float) -> float:
    """By how long an exponential repair outlasts the timers on average; inf if its mean does."""
    late_h, repair_h = crew.incident._timers.next_loss_h() - until_h, crew.incident.repair_h
    return repair_h * float(np.exp(-1 - late_h / (repair_h or 1))) if late_h >= 0 else np.inf


def _foresee(crew: Crew, device: int, until_h: float) -> State | None:
    """The state with a device closed, if that is safe, within the limits, and in time."""
    incident, done_h = crew.incident, crew.time_h + crew.operation_h.item(device)
    if done_h >= until_h or crew.meets_fault(device):
        return None
    closed = crew.closed.copy()
    closed[device] = True
    state = incident.trial(closed, done_h)
    return None if crew.harms(state, done_h) else state
