"""The textbook rule without limits, for all faults of one region, in microseconds.

Each search crosses the devices whose number in one row of `gates` is at most a bound.
"""

from typing import NamedTuple

import numpy as np

from pprel.core.kernels import kernel

# The columns of `Region.devices`; a candidate sets the first three.
SWITCHING_H, RECLOSE_H, PROTECTS, CLOSED = range(4)
# The columns of `Region.faults`.
PER_YR, REPAIR_H, TRANSIENT = range(3)
# The rows of `gates`: what a zone spans, what is closed, what stays closed until when (negated),
# and from when a device can conduct after a permanent and after a transient fault.
_ZONE, _SHUT, _FIXED, _USABLE, _RECLOSED = range(5)


class Region(NamedTuple):
    """A graph whose last vertex stands for all that stays supplied."""

    first: np.ndarray  # by vertex, its run in `arcs`
    arcs: np.ndarray  # rows of a device and the vertex beyond it
    ends: np.ndarray
    devices: np.ndarray  # switching_h is inf for one that is not built, or may not be closed
    effects: np.ndarray  # rows of a candidate, a device, and the three values that it sets
    seeds: np.ndarray  # the sections of each fault, and then the sources
    first_seed: np.ndarray
    faults: np.ndarray
    switching_h: np.ndarray  # every such time that can occur, in order
    reclose_h: np.ndarray
    sustained_after_h: float


@kernel
def outages(region: Region, bits: np.ndarray) -> np.ndarray:
    """By vertex, the sustained interruptions a year, and after those the hours."""
    first, arcs, ends, devices, effects, seeds, first_seed, faults = region[:8]
    devices = _equipped(devices, effects, bits)
    size, rows = len(first) - 1, len(region.switching_h) + 2
    sums, gates = np.zeros(2 * size), np.zeros((5, len(devices)))
    hours, stack, sources = np.zeros(size), np.zeros(size, np.int64), seeds[first_seed[-1] :]
    # A row for the trip, one for each switching time, and an empty one. One fault after another
    # shares most of them.
    around, live = np.zeros((rows, size), np.int64), np.zeros((rows, size), np.int64)
    nothing, stale = around[rows - 1], True
    for fault in range(len(faults)):
        at = seeds[first_seed[fault] : first_seed[fault + 1]]
        new_zone = stale or len(at) > 1 or not around[0, at[0]]
        stale = len(at) > 1
        if new_zone:
            _before_trip(devices, gates)
            _reach(first, arcs, at, gates[_ZONE], 0.0, nothing, around[0], stack)
            _reach(first, arcs, sources, gates[_SHUT], 0.0, around[0], live[0], stack)
            _after_trip(devices, ends, live[0], gates)
            for row in range(1, rows):
                around[row].fill(0)
        transient = faults[fault, TRANSIENT] > 0
        last_h = np.inf if transient else faults[fault, REPAIR_H]
        for vertex in range(size):
            hours[vertex] = 0.0 if live[0, vertex] else last_h
        times_h = region.reclose_h if transient else region.switching_h
        for level in range(len(times_h)):
            time_h, row = times_h[level], rows - 1 if transient else level + 1
            if time_h >= last_h:
                break
            if transient:
                _reach(first, arcs, sources, gates[_RECLOSED], time_h, nothing, live[row], stack)
            elif not around[row, at[0]]:
                later_h = time_h * (1 + 1e-14) + 1e-300
                _reach(first, arcs, at, gates[_FIXED], -later_h, nothing, around[row], stack)
                _reach(first, arcs, sources, gates[_USABLE], time_h, around[row], live[row], stack)
            for vertex in range(size):
                if live[row, vertex] and time_h < hours[vertex]:
                    hours[vertex] = time_h
        for vertex in range(size):
            # A vertex that never comes back after a transient fault was dead before it.
            if region.sustained_after_h + 1e-12 < hours[vertex] < np.inf:
                sums[vertex] += faults[fault, PER_YR]
                sums[size + vertex] += faults[fault, PER_YR] * hours[vertex]
    return sums


@kernel
def _equipped(devices: np.ndarray, effects: np.ndarray, bits: np.ndarray) -> np.ndarray:
    devices = devices.copy()
    for row in range(len(effects)):
        candidate = int(effects[row, 0])
        if bits[candidate >> 3] >> (candidate & 7) & 1:
            for column in range(CLOSED):
                devices[int(effects[row, 1]), column] = effects[row, 2 + column]
    return devices


@kernel
def _before_trip(devices: np.ndarray, gates: np.ndarray) -> None:
    for device in range(len(devices)):
        gates[_SHUT, device] = 1 - devices[device, CLOSED]
        gates[_ZONE, device] = gates[_SHUT, device] + devices[device, PROTECTS]


@kernel
def _after_trip(devices: np.ndarray, ends: np.ndarray, live: np.ndarray, gates: np.ndarray) -> None:
    for device in range(len(devices)):
        was_closed, time_h = devices[device, CLOSED] > 0, devices[device, SWITCHING_H]
        closed = was_closed and live[ends[device, 0]] == live[ends[device, 1]]
        gates[_FIXED, device] = -time_h if closed else np.inf
        gates[_USABLE, device] = 0.0 if closed else time_h
        reclose_h = devices[device, RECLOSE_H] if was_closed else np.inf
        gates[_RECLOSED, device] = 0.0 if closed else reclose_h


@kernel
def _reach(
    first: np.ndarray,
    arcs: np.ndarray,
    seeds: np.ndarray,
    gate: np.ndarray,
    bound: float,
    barred: np.ndarray,
    found: np.ndarray,
    stack: np.ndarray,
) -> None:
    found.fill(0)
    depth = 0
    for seed in seeds:
        if not barred[seed]:
            found[seed], stack[depth] = 1, seed
            depth += 1
    while depth:
        depth -= 1
        vertex = stack[depth]
        for arc in range(first[vertex], first[vertex + 1]):
            far = arcs[arc, 1]
            if not found[far] and gate[arcs[arc, 0]] <= bound and not barred[far]:
                found[far], stack[depth] = 1, far
                depth += 1
