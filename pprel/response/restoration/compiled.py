"""The textbook rule without limits, compiled: for large nets, and for the switch planner.

The graph is a spanning tree of its closed devices, in which each subtree is a range of places, and
chords: ties, loops and further sources. Place 0 feeds every source. For one fault:

1. The zone is all that the fault reaches through closed devices that do not protect. Those that
   feed the zone trip.
2. At a time t, the fault keeps dead all that it reaches through closed devices slower than t. A
   tripped or open device conducts once its own time has come.
3. What is dead, and the tripped devices, cut the tree into a few pieces. A piece is dark unless
   conducting chords lead from it to place 0.
4. The next t is the least time of a device that stood in the way. It must beat the repair.

Each such stage is worked out once, for all the faults that share it. The work follows the number
of pieces, and not the size of the net.
"""

from typing import NamedTuple

import numpy as np

from pprel.core.kernels import kernel
from pprel.grid.supply_tree import subtree_ends

# The columns of a table of devices. One that may not be closed has a SWITCHING_H of inf.
SWITCHING_H, RECLOSE_H, PROTECTS, CLOSED = range(4)
# The columns of `Network.places`. The last two are where its runs in `arcs` and `chords` begin.
_PARENT, _END, _FEEDER, _ARCS, _CHORDS = range(5)
# The rows of the work array. By place: the stage that keeps it dead, the stage that has last seen
# it as a piece, the piece that it has joined, and its latest stage as a fault. Then four lists.
_DEAD, _SEEN, _JOINED, _KNOWN, _FOUND, _CUTS, _EDGES, _PIECES = range(8)
# The columns of a stage: the one before it, and its runs of dark bounds and of tripped devices.
_BEFORE, _DARK, _DARK_END, _TRIPPED, _TRIPPED_END = range(5)


class Network(NamedTuple):
    """A graph by place. The places from `supplied` on have no supply in the intact net."""

    places: np.ndarray
    arcs: np.ndarray  # rows of a device, its near place and its far place, sorted by the near one
    chords: np.ndarray  # the same, without the tree's
    supplied: int


class Faults(NamedTuple):
    """Fault f is at the places `seeds[first[f] : first[f + 1]]`, one or more."""

    seeds: np.ndarray
    first: np.ndarray
    repair_h: np.ndarray
    transient: np.ndarray


def compile_network(
    ends: np.ndarray, devices: np.ndarray, sources: np.ndarray, tree: tuple[np.ndarray, np.ndarray]
) -> tuple[Network, np.ndarray, np.ndarray]:
    """Number a graph along its tree.

    Args:
        ends: the two vertices of each device.
        devices: their table.
        sources: the vertices that supply.
        tree: what `Graph.tree` gives for the sources and the closed devices.

    Returns:
        The network, the table with a device from place 0 to each source, and each vertex's place.
    """
    order, feeder = tree[0], tree[1].copy()
    size = len(feeder) + 1
    place = np.zeros(size - 1, np.int64)
    place[order] = np.arange(1, len(order) + 1)
    place[place == 0] = np.arange(len(order) + 1, size)
    # A source is back from a transient fault with its own breaker.
    reclose_h = np.zeros(size - 1)
    reclose_h[ends] = devices[:, RECLOSE_H, None]
    added = np.ones((len(sources), 4))
    added[:, SWITCHING_H], added[:, RECLOSE_H] = 0.0, reclose_h[sources]
    feeder[sources] = np.where(
        feeder[sources] < 0, len(ends) + np.arange(len(sources)), feeder[sources]
    )
    ends = np.r_[place[ends], np.column_stack([np.zeros_like(sources), place[sources]])]

    places, fed = np.full((size + 1, 5), -1), place[order]
    places[fed, _FEEDER] = feeder[order]
    places[fed, _PARENT] = ends[feeder[order]].sum(axis=1) - fed
    places[:size, _END] = subtree_ends(places[:size, _PARENT].copy())
    arcs = np.column_stack([np.arange(ends.size) // 2, ends.ravel(), ends[:, ::-1].ravel()])
    arcs = arcs[np.argsort(arcs[:, 1], kind="stable")]
    chords = arcs[(places[arcs[:, 1:], _FEEDER] != arcs[:, :1]).all(axis=1)]
    places[:, _ARCS] = np.searchsorted(arcs[:, 1], np.arange(size + 1))
    places[:, _CHORDS] = np.searchsorted(chords[:, 1], np.arange(size + 1))
    return Network(places, arcs, chords, len(order) + 1), np.r_[devices, added], place


@kernel
def outages(network: Network, devices: np.ndarray, faults: Faults) -> np.ndarray:
    """Rows of a fault, a range of places, and when that is back; inf if it waits for the repair."""
    work = np.full((8, 2 * len(network.places)), -1)
    stages, times_h, pool = [(0, 0, 0, 0, 0)], [(0.0, 0.0)], [0]  # stage 0 stands for none
    work[_KNOWN], rows = 0, [(0, 0, 0, 0.0)][:0]
    zone = np.zeros(len(network.places), np.int64)
    for fault in range(len(faults.repair_h)):
        seeds = faults.seeds[faults.first[fault] : faults.first[fault + 1]]
        transient, shared = faults.transient[fault], len(seeds) == 1
        last_h = np.inf if transient else faults.repair_h[fault]
        stage = work[_KNOWN, seeds[0]]
        for seed in seeds[1:]:
            other = work[_KNOWN, seed]
            while stage != other:
                stage, other = stages[max(stage, other)][_BEFORE], min(stage, other)
        while stage and stages[stage][_BEFORE] and (transient or times_h[stage][0] >= last_h):
            stage = stages[stage][_BEFORE]
        while True:
            time_h = times_h[stage][1] if stage else -1.0
            if stage and transient:
                time_h = np.inf
                for at in range(stages[stage][_TRIPPED], stages[stage][_TRIPPED_END]):
                    if devices[pool[at], RECLOSE_H] > times_h[stage][0]:
                        time_h = min(time_h, devices[pool[at], RECLOSE_H])
            if time_h >= last_h:
                break
            passing = transient and stage > 0
            dead = seeds[:0] if passing else seeds
            count, next_h = _stage(network, devices, dead, stage, time_h, stages, pool, work)
            times_h.append((time_h, next_h))
            for place in work[_FOUND, : count * shared]:
                zone[place] = zone[place] if stage else len(stages) - 1
            for place in work[_FOUND, : count * shared]:
                if zone[place] == zone[seeds[0]]:
                    work[_KNOWN, place] = len(stages) - 1
            stage = len(stages) - 1
        _report(fault, stage, stages, times_h, pool, rows)
    table = np.empty((len(rows), 4))
    for at, row in enumerate(rows):
        table[at, 0], table[at, 1], table[at, 2], table[at, 3] = row
    return table


@kernel
def _report(fault: int, stage: int, stages: list, times_h: list, pool: list, rows: list) -> None:
    """A stage's dark ranges lie within those before it, so their merged bounds pair up."""
    at, end, back_h = 0, 0, np.inf
    while stage:
        wider, wider_end = stages[stage][_DARK], stages[stage][_DARK_END]
        first = -1
        while wider < wider_end or at < end:
            if at == end or (wider < wider_end and pool[wider] <= pool[at]):
                bound, wider = pool[wider], wider + 1
            else:
                bound, at = pool[at], at + 1
            if 0 <= first < bound:
                rows.append((fault, first, bound, back_h))
            first = bound if first < 0 else -1
        at, end, back_h = stages[stage][_DARK], wider_end, times_h[stage][0]
        stage = stages[stage][_BEFORE]


@kernel
def _stage(
    network: Network,
    devices: np.ndarray,
    seeds: np.ndarray,
    before: int,
    time_h: float,
    stages: list,
    pool: list,
    work: np.ndarray,
) -> tuple[int, float]:
    """Add the trip, or a stage after it; with no seeds, that of a fault that has passed.

    Returns how many places stay dead, and the time of the next stage.
    """
    places, arcs, now = network.places, network.arcs, len(stages)
    tripped, column = stages[before][_TRIPPED:], SWITCHING_H if len(seeds) else RECLOSE_H
    count, cuts, next_h = _spread(network, devices, seeds, now, time_h, tripped, pool, work)
    for at in range(*tripped):
        if devices[pool[at], column] > time_h:
            next_h = min(next_h, devices[pool[at], column])
            below = pool[at + tripped[1] - tripped[0]]
            if below >= 0:
                work[_CUTS, cuts], cuts = below, cuts + 1
    edges = _cut(places, cuts, now, work)
    next_h = min(next_h, _join(network, devices, edges, now, time_h, column, tripped, pool, work))

    dark = len(pool)
    for at in range(edges):
        if (_joined(work, work[_PIECES, at]) != 0) != (len(pool) - dark) % 2:
            pool.append(work[_EDGES, at])
    dark_end = len(pool)
    if not before:
        # The tripped devices, and after them the place that each feeds in the tree, if any.
        fed = [0][:0]
        for near in work[_FOUND, :count]:
            for arc in range(places[near, _ARCS], places[near + 1, _ARCS]):
                device, far = arcs[arc, 0], arcs[arc, 2]
                has_supply = far < network.supplied and not _joined(work, _piece(far, edges, work))
                if devices[device, CLOSED] and has_supply:
                    pool.append(device)
                    fed.append(max(near, far) if places[max(near, far), _FEEDER] == device else -1)
                if has_supply or not devices[device, CLOSED]:
                    next_h = min(next_h, devices[device, SWITCHING_H])
        tripped = dark_end, len(pool)
        for place in fed:
            pool.append(place)
    stages.append((before, dark, dark_end, tripped[0], tripped[1]))
    return count, next_h if dark < dark_end else np.inf


@kernel
def _spread(
    network: Network,
    devices: np.ndarray,
    seeds: np.ndarray,
    now: int,
    time_h: float,
    tripped: tuple[int, int],
    pool: list,
    work: np.ndarray,
) -> tuple[int, int, float]:
    """List what stays dead, and the tree's cuts around it. Before the trip, that is the zone."""
    places, arcs = network.places, network.arcs
    count, done, cuts, next_h = 0, 0, 0, np.inf
    for seed in seeds:
        if work[_DEAD, seed] != now:
            work[_DEAD, seed], work[_FOUND, count], count = now, seed, count + 1
    while done < count:
        near, done = work[_FOUND, done], done + 1
        for arc in range(places[near, _ARCS], places[near + 1, _ARCS]):
            device, far = arcs[arc, 0], arcs[arc, 2]
            if work[_DEAD, far] == now or not devices[device, CLOSED]:
                continue
            if time_h < 0 and devices[device, PROTECTS]:
                continue
            if time_h >= 0:
                if devices[device, SWITCHING_H] <= time_h or _is_in(device, tripped, pool):
                    continue
                next_h = min(next_h, devices[device, SWITCHING_H])
            work[_DEAD, far], work[_FOUND, count], count = now, far, count + 1
    for near in work[_FOUND, :count]:
        for arc in range(places[near, _ARCS], places[near + 1, _ARCS]):
            lower = max(near, arcs[arc, 2])
            if work[_DEAD, arcs[arc, 2]] != now and places[lower, _FEEDER] == arcs[arc, 0]:
                work[_CUTS, cuts], cuts = lower, cuts + 1
    return count, cuts, next_h


@kernel
def _cut(places: np.ndarray, cuts: int, now: int, work: np.ndarray) -> int:
    """List the places at which the piece changes, and the piece from each on, named by its top."""
    work[_CUTS, :cuts].sort()
    work[_JOINED, 0], edges, depth = 0, 0, 0
    for at in range(cuts + 1):
        # The cuts that are done hold the stack of the pieces that are still open.
        top = work[_CUTS, at] if at < cuts else len(places)
        if depth and top == work[_CUTS, depth - 1]:
            continue
        while depth and places[work[_CUTS, depth - 1], _END] <= top:
            depth -= 1
            work[_EDGES, edges] = places[work[_CUTS, depth], _END]
            work[_PIECES, edges], edges = work[_CUTS, depth - 1] if depth else 0, edges + 1
        if at < cuts:
            work[_EDGES, edges] = work[_PIECES, edges] = work[_CUTS, depth] = top
            work[_JOINED, top], work[_SEEN, top] = top, now
            edges, depth = edges + 1, depth + 1
    return edges


@kernel
def _join(
    network: Network,
    devices: np.ndarray,
    edges: int,
    now: int,
    time_h: float,
    column: int,
    tripped: tuple[int, int],
    pool: list,
    work: np.ndarray,
) -> float:
    """Join the pieces along the chords that conduct. Returns when the next one will."""
    places, chords, next_h = network.places, network.chords, np.inf
    at, unsupplied = 0, 0  # places with no supply are pieces too, and are listed as they are met
    while at < edges - 1 or unsupplied:
        if unsupplied:
            unsupplied -= 1
            piece = first = work[_CUTS, unsupplied]
            end = first + 1
        else:
            piece, first, end, at = (
                work[_PIECES, at],
                work[_EDGES, at],
                work[_EDGES, at + 1],
                at + 1,
            )
        if piece == 0 or work[_DEAD, piece] == now:
            continue
        for chord in range(places[first, _CHORDS], places[end, _CHORDS]):
            device, far = chords[chord, 0], chords[chord, 2]
            if work[_DEAD, far] == now:
                continue
            if not devices[device, CLOSED] and column == RECLOSE_H:
                continue
            is_open = not devices[device, CLOSED] or _is_in(device, tripped, pool)
            if is_open and devices[device, column] > time_h:
                next_h = min(next_h, devices[device, column])
                continue
            if far < network.supplied:
                far = _piece(far, edges, work)
            elif work[_SEEN, far] != now:
                work[_SEEN, far], work[_JOINED, far] = now, far
                work[_CUTS, unsupplied], unsupplied = far, unsupplied + 1
            one, other = _joined(work, piece), _joined(work, far)
            work[_JOINED, max(one, other)] = min(one, other)
    return next_h


@kernel
def _piece(place: int, edges: int, work: np.ndarray) -> int:
    after = np.searchsorted(work[_EDGES, :edges], place, side="right")
    return work[_PIECES, after - 1] if after else 0


@kernel
def _joined(work: np.ndarray, piece: int) -> int:
    while work[_JOINED, piece] != piece:
        work[_JOINED, piece] = work[_JOINED, work[_JOINED, piece]]
        piece = work[_JOINED, piece]
    return piece


@kernel
def _is_in(device: int, run: tuple[int, int], pool: list) -> bool:
    at = run[0]
    while at < run[1] and pool[at] != device:
        at += 1
    return at < run[1]
