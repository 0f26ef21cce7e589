"""An incident reduced to what the studies need: who is off, and from when to when."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pprel.response.event_tree import BranchPoints
from pprel.response.incident import DEAD_TIME_H, Incident
from pprel.response.protection.stability import LoadStep
from pprel.response.state import Held, State
from pprel.response.withstand import Brief

# Loads first..last - 1 are off from start_h to end_h after the fault, plus the repair time if
# they wait for it; a wait that would end before it starts does not occur. With `on_return`, the
# start waits for the repair too.
OUTAGE = np.dtype(
    [
        ("first", np.int64),
        ("last", np.int64),
        ("start_h", np.float64),
        ("end_h", np.float64),
        ("waits", np.bool_),
        ("sustained", np.bool_),
        ("on_return", np.bool_),
    ],
    align=True,
)


class Course(NamedTuple):
    """What it takes to tell whether a timeline fits another start. Empty with no profile."""

    states: tuple[tuple[float, Held], ...] = ()  # each with the time from which it holds
    lasting: tuple[Held, ...] = ()  # those that must hold their limits
    failed: Held | None = None  # the first state tried that did not
    load_steps: tuple[LoadStep, ...] = ()
    briefs: tuple[Brief, ...] = ()  # those that must hold only until units are back


class Charged(NamedTuple):
    """The state that a fault leaves until a battery runs out."""

    until_h: float
    switched: np.ndarray
    shed: np.ndarray
    stuck: tuple[int, ...]


_NO_COURSE = Course()


@dataclass(frozen=True, eq=False)
class Timeline:
    """The outages of one fault, and the state that it leaves until the repair."""

    outages: np.ndarray
    repair_start_h: float
    switched: np.ndarray  # devices whose position has changed
    shed: np.ndarray  # injections
    breaches: frozenset[int]
    limited: bool
    stuck: tuple[int, ...]  # devices that stay as they are
    branch_points: BranchPoints
    course: Course = _NO_COURSE
    reads_start: bool = False  # it depends on the moment: by a battery, the frequency, a return
    charged: Charged | None = None

    @property
    def empty_h(self) -> float:
        """When a battery first runs out; 0 if none does."""
        return self.charged.until_h if self.charged else 0.0

    def same_outages(self, other: "Timeline") -> bool:
        """Whether customers would see no difference."""
        return self.repair_start_h == other.repair_start_h and np.array_equal(
            self.outages, other.outages
        )


def summarise(
    incident: Incident, sustained_after_h: float, branch_points: BranchPoints
) -> Timeline:
    """Follow each load through the incident's states."""
    rows: list[tuple[int, int, float, float, bool, bool, bool]] = []
    off_since: list[tuple[float, np.ndarray]] = []

    def record(
        loads: np.ndarray, start_h: float, end_h: float, *, waits: bool, on_return: bool = False
    ) -> None:
        # A wait is classed by the mean repair time, so that a short draw does not change it.
        duration_h = max(end_h - start_h, 0) + (waits and not on_return) * incident.repair_h
        sustained = duration_h > sustained_after_h + 1e-12
        rows.extend((a, b, start_h, end_h, waits, sustained, on_return) for a, b in _runs(loads))

    off = np.zeros(len(incident.grid.loads), bool)
    for time_h, state, *_ in incident.changes:
        was_off, off = off, incident.interrupted(state)
        for start_h, loads in off_since:
            record(loads & ~off, start_h, time_h, waits=False)
            loads &= off
        if (cut := off & ~was_off).any():
            off_since.append((time_h, cut))
    for start_h, loads in off_since:
        record(loads, start_h, incident.repair_start_h, waits=True)
    if incident.return_h is not None:
        # It follows the last switching, or a short drawn repair would merge it with that outage.
        start_h, cut = max(incident.repair_start_h, incident.time_h), cut_on_return(incident)
        record(cut, start_h, start_h + incident.return_h, waits=True, on_return=True)

    course = _course(incident)
    drains = any(held.batteries for _, held in course.states)
    return Timeline(
        np.array(rows, OUTAGE),
        float(incident.repair_start_h),
        switched=np.flatnonzero(incident.state.closed != incident.closed_before),
        shed=np.flatnonzero(incident.state.shed),
        breaches=frozenset().union(*(change.state.breaches for change in incident.changes)),
        limited=incident.limited,
        stuck=incident.readiness.left_stuck(),
        branch_points=branch_points,
        course=course,
        reads_start=bool(course.load_steps or drains or incident._withstand.misses_units),
        charged=_charged(incident),
    )


def _course(incident: Incident) -> Course:
    withstand = incident._withstand
    states, load_steps = withstand.held, tuple(incident.clearing.load_steps)
    if not states:
        return Course(load_steps=load_steps)
    # The first state of a permanent fault is judged however soon the operator acts.
    shortest_h = -1.0 if len(incident.grid.unit_devices) else DEAD_TIME_H
    ends_h = [*(time_h for time_h, _ in states[1:]), np.inf]
    lasting = {
        Held(held.closed, held.on): None
        for (time_h, held), end_h in zip(states, ends_h, strict=True)
        if end_h - time_h > shortest_h or (not time_h and incident.repair_h)
    }
    briefs = {held: withstand.briefs[held] for held in lasting if held in withstand.briefs}
    whole = (briefs[held].after if held in briefs else held for held in lasting)
    return Course(tuple(states), tuple(whole), withstand.failed, load_steps, tuple(briefs.values()))


def _charged(incident: Incident) -> Charged | None:
    if (first := incident._first_empty) is None:
        return None
    state, devices = incident.changes[first - 1].state, incident.grid.devices
    running = state.closed & (devices.unit >= 0)
    return Charged(
        incident.changes[first].time_h,
        np.flatnonzero(state.closed != incident.closed_before),
        np.flatnonzero(state.shed),
        tuple(device for device in incident.readiness.left_stuck() if not running[device]),
    )


def cut_on_return(incident: Incident) -> np.ndarray:
    """By load, whether it ends up supplied through a tie."""
    state = incident.state
    return ~incident.interrupted(state) & on_ties(incident, state)[incident.grid.loads.section]


def on_ties(incident: Incident, state: State) -> np.ndarray:
    """By section, whether it is fed by a tie or a standby, even with a unit of its own."""
    grid = incident.grid
    normal, reach = state.closed & incident.closed_before, grid.graph.reach
    tied = reach(grid.main_section, state.closed) & ~reach(grid.main_section, normal)
    return tied | (state.live & ~grid.live(normal))


def _runs(mask: np.ndarray) -> list[list[int]]:
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2).tolist()
