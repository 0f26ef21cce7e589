"""How the units of an island share its demand and its losses.

    p_k = clip(start_k + level capacity_k, min_k, max_k),   sum_k p_k = demand + losses

k is a unit that forms the island, and `start_k` its set point after redispatch, else 0. Q is shared
alike. Where the minima exceed the demand, the other units are curtailed first.

1. Share the demand with no losses.
2. Solve the load flow: what the slack gives beyond its share is the losses.
3. Share again with them, until the units settle.
"""

from typing import NamedTuple

import numpy as np

from pprel.core.kernels import kernel
from pprel.grid.ratings import MAX_MVAR, MAX_MW, MIN_MVAR, MIN_MW
from pprel.solvers.power_flow.sweep import sweep

# Losses are shared out again until the units move by less than half the tolerance of a limit.
SETTLED, MOST_SHARINGS = 5e-6, 12


class Sharing(NamedTuple):
    """The first arguments of the kernels here."""

    island: np.ndarray  # by injection; negative outside the islands of units
    forms: np.ndarray  # by injection
    slack: np.ndarray  # by island, a source
    unit: np.ndarray  # by source, its injection
    is_load: np.ndarray
    bounds: np.ndarray  # rows MIN_MW to MAX_MVAR, by injection, with production positive
    asked: np.ndarray  # rows P, Q, and the output from which a forming unit's share is counted


@kernel
def lossless(
    island: np.ndarray,
    forms: np.ndarray,
    slack: np.ndarray,
    unit: np.ndarray,
    is_load: np.ndarray,
    bounds: np.ndarray,
    asked: np.ndarray,
    on: np.ndarray,
) -> np.ndarray:
    """The rows P and Q, by injection, with no losses."""
    power, none = np.zeros((2, len(on))), np.zeros(len(unit))
    for k in range(len(on)):
        if island[k] < 0:
            power[0, k], power[1, k] = asked[0, k], asked[1, k]
    share(island, forms, slack, unit, is_load, bounds, asked, on, none, none, power)
    return power


@kernel
def sweep_shared(
    island: np.ndarray,
    forms: np.ndarray,
    slack: np.ndarray,
    unit: np.ndarray,
    is_load: np.ndarray,
    bounds: np.ndarray,
    asked: np.ndarray,
    on: np.ndarray,
    islands: np.ndarray,
    nodes: np.ndarray,
    links: np.ndarray,
    chords: np.ndarray,
    coupling: np.ndarray,
    bus_node: np.ndarray,
    ends: np.ndarray,
    injection_bus: np.ndarray,
    shares: np.ndarray,
    collapse_pu: float,
    slots: np.ndarray,
) -> tuple[int, np.ndarray]:
    """`Circuit.solve_shared` for states that `sweep` solves: its last answer, and the powers."""
    sharing = island, forms, slack, unit, is_load, bounds, asked, on
    state = islands, nodes, links, chords, coupling, bus_node, ends, injection_bus, shares
    source_p_mw, source_q_mvar = slots[-2 * len(unit) : -len(unit)], slots[-len(unit) :]
    power = following = lossless(*sharing)
    for _ in range(MOST_SHARINGS):
        power, following, slots[:] = following, following.copy(), 0.0
        left = sweep(*state, power[0], power[1], on, collapse_pu, slots)
        if left:
            return left, power
        if share(*sharing, source_p_mw, source_q_mvar, following) < SETTLED:
            break
    book_slacks(slack, unit, source_p_mw, source_q_mvar, power)
    return 0, power


@kernel
def book_slacks(
    slack: np.ndarray,
    unit: np.ndarray,
    source_p_mw: np.ndarray,
    source_q_mvar: np.ndarray,
    power: np.ndarray,
) -> None:
    """Give each slack its whole output, both as a source and as an injection."""
    for source in slack:
        source_p_mw[source] -= power[0, unit[source]]
        source_q_mvar[source] -= power[1, unit[source]]
        power[0, unit[source]], power[1, unit[source]] = (
            -source_p_mw[source],
            -source_q_mvar[source],
        )


@kernel(error_model="numpy")
def share(
    island: np.ndarray,
    forms: np.ndarray,
    slack: np.ndarray,
    unit: np.ndarray,
    is_load: np.ndarray,
    bounds: np.ndarray,
    asked: np.ndarray,
    on: np.ndarray,
    source_p_mw: np.ndarray,
    source_q_mvar: np.ndarray,
    power: np.ndarray,
) -> float:
    """Set `power` (rows P and Q, consumption positive) so that each island is in balance.

    `power` comes as last solved, and the sources' outputs are what the slacks then gave on top:
    that tells the losses. Returns how far the other units move, per MW of their slack's size.
    """
    moved, before = 0.0, power.copy()
    for number, source in enumerate(slack):
        members = np.nonzero(on & (island == number))[0]
        need_mw, need_mvar = source_p_mw[source], source_q_mvar[source]
        least_mw = others_mw = 0.0
        for k in members:
            need_mw, need_mvar = need_mw - power[0, k], need_mvar - power[1, k]
            if forms[k]:
                least_mw += bounds[MIN_MW, k]
            else:
                need_mw, need_mvar = need_mw + asked[0, k], need_mvar + asked[1, k]
                others_mw -= 0.0 if is_load[k] else min(asked[0, k], 0.0)
        cut_mw = max(min(least_mw - need_mw, others_mw), 0.0)
        for k in members:
            curtailed = cut_mw > 0 and not is_load[k] and asked[0, k] < 0
            power[0, k] = asked[0, k] * (1 - cut_mw / others_mw if curtailed else 1.0)
            power[1, k] = asked[1, k]
        need_mw += cut_mw
        units = members[forms[members]]
        # With too little demand even so, all run below their minimum in proportion.
        low = max(need_mw, 0.0) / least_mw if 0 < least_mw > need_mw else 1.0
        _fill(units, bounds, MIN_MW, MAX_MW, low, asked[2], need_mw, power[0])
        _fill(units, bounds, MIN_MVAR, MAX_MVAR, 1.0, np.zeros(len(on)), need_mvar, power[1])
        total = 0.0
        for k in members:
            if k != unit[source]:
                total += abs(power[0, k] - before[0, k]) + abs(power[1, k] - before[1, k])
        moved = max(moved, total / max(bounds[MAX_MW, unit[source]], 1e-3))
    return moved


@kernel(error_model="numpy")
def _fill(
    units: np.ndarray,
    bounds: np.ndarray,
    low_row: int,
    high_row: int,
    low_scale: float,
    start: np.ndarray,
    need: float,
    drawn: np.ndarray,
) -> None:
    """Share `need` in proportion to capacity, pinning units at their bounds as they reach them."""
    free = np.ones(len(units), np.bool_)
    for _ in range(len(units)):
        rest, capacity_mw = need, 0.0
        for place, k in enumerate(units):
            rest -= start[k] if free[place] else -drawn[k]
            capacity_mw += bounds[MAX_MW, k] * free[place]
        level, clipped = rest / capacity_mw if capacity_mw > 0 else 0.0, 0.0
        for place, k in enumerate(units):
            if free[place]:
                aim = start[k] + level * bounds[MAX_MW, k]
                drawn[k] = -min(max(aim, low_scale * bounds[low_row, k]), bounds[high_row, k])
                clipped += aim + drawn[k]
        if clipped == 0:
            return
        for place, k in enumerate(units):
            if free[place] and (start[k] + level * bounds[MAX_MW, k] + drawn[k]) * clipped > 0:
                free[place] = False
