"""Prove that no limit binds after any fault in whole parts of a radial grid.

A fault only takes some of its part away, or hands some to the part's ties. An `Enclosure` bounds
the load flows of all such states. Many parts are tried at once, and halved where that fails. Units
are curtailed before any load is shed, so it is also enough that the bounds hold with no unit.
The taps stand where the intact net has them: a state that holds so also holds with them free.

Steps of the profile are bounded together where their taps agree, and halved in the same way.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, cached_property, partial, reduce
from itertools import islice

import numpy as np

from pprel.grid.model import Grid
from pprel.grid.supply_tree import SupplyTree
from pprel.response.remedial.limit_check import LimitCheck, OperatingPoint
from pprel.solvers.power_flow.enclosure import Enclosure, Transfer
from pprel.solvers.power_flow.state import FlowState

_MOST_LEVELS = 4
_MOST_TRIES = 31
# By subtree, and by the devices of each of its ties: the subtree, or else the place, that helps.
_Ties = dict[int, dict[frozenset[int], int]]


class Screen:
    """Judges subtrees, named by their first place, at some steps of the profile."""

    def __init__(self, grid: Grid, tree: SupplyTree, limits: LimitCheck, steps: list[int]) -> None:
        self._grid, self._tree, self._limits = grid, tree, limits
        self._closed = grid.devices.normally_closed
        on = grid.connected(self._closed, grid.live(self._closed))
        loads_alone = on & grid.elements.injections.is_load
        self._bases = [loads_alone] + [on] * bool((loads_alone != on).any())
        by_taps = defaultdict(list)
        is_load = grid.elements.injections.is_load
        for point in sorted(map(limits.at, steps), key=lambda point: point.p_mw @ is_load):
            by_taps[point.tap_pos.tobytes()].append(point)
        self._steps = [_Steps(some) for some in by_taps.values()]

    def passes(self, heads: np.ndarray, *, with_ties: bool) -> np.ndarray:
        """By place, whether it lies in a subtree that passes. Outer ones are tried first."""
        tree = self._tree
        waiting, passed = np.zeros((2, len(tree.section)), bool)
        waiting[heads] = True
        for _ in range(_MOST_LEVELS):
            outer = np.flatnonzero(waiting & (tree.nearest(waiting)[tree.parent] < 0)).tolist()
            if not outer:
                break
            passed[self._holding(outer, self._ties(outer) if with_ties else {})] = True
            passed = tree.nearest(passed) >= 0
            waiting[outer] = False
            waiting &= ~passed
        return passed

    def _ties(self, heads: list[int]) -> _Ties:
        tree, same_place = self._tree, self._grid.same_place
        owner = tree.nearest(np.isin(np.arange(len(tree.section)), heads)).tolist()
        ties: _Ties = defaultdict(dict)
        for entry, donor, closing in tree.ties:
            if owner[entry] >= 0:
                devices = frozenset(copy for one in closing for copy in same_place.get(one, [one]))
                ties[owner[entry]][devices] = donor if owner[donor] < 0 else owner[donor]
        return ties

    def _holding(self, heads: list[int], ties: _Ties) -> list[int]:
        """The subtrees whose faults break no limit. None may lie within another."""
        # One fault comes at a time, so two subtrees that lean on one helper are tried apart.
        groups: list[tuple[list[int], set[int]]] = []
        for head in heads:
            helpers = set(ties.get(head, {}).values())
            if head not in helpers:
                group = next((one for one in groups if helpers.isdisjoint(one[1])), None)
                if group is None:
                    groups.append(group := ([], set()))
                group[0].append(head)
                group[1].update(helpers)
        return [
            head
            for group, _ in groups
            for head in _passing(group, lambda some: self._hold(some, ties))
        ]

    def _hold(self, heads: list[int], ties: _Ties) -> bool:
        moves = self._transfers(heads, ties)

        @cache
        def enclosure(taps: tuple[float, ...]) -> Enclosure:
            state = partial(self._state, np.array(taps, float))
            transfers = [Transfer(state(cut, []), state(cut, closing)) for cut, closing in moves]
            return Enclosure(state([], []), state(heads, []), transfers)

        def holds(on: np.ndarray) -> bool:
            waiting = self._steps.copy()
            while waiting:
                steps = waiting.pop()
                if not self._within(enclosure(steps.taps), steps, on):
                    if not steps.halves:
                        return False
                    waiting += steps.halves
            return True

        return any(map(holds, self._bases))

    def _transfers(self, heads: list[int], ties: _Ties) -> list[tuple[list[int], list[int]]]:
        """Each tie once, in few states: none has a subtree twice, or one that moves and helps."""
        batches: list[tuple[set[int], set[int], list[int]]] = []
        for head in heads:
            for devices, helper in ties.get(head, {}).items():
                for batch in [*batches, (set(), set(), [])]:
                    moved, helping, closing = batch
                    if not (head in moved or head in helping or helper in moved):
                        break
                if not moved:
                    batches.append(batch)
                moved.add(head)
                helping.add(helper)
                closing += devices
        return [(list(moved), closing) for moved, _, closing in batches]

    def _state(self, tap_pos: np.ndarray, cut: list[int], closing: list[int]) -> FlowState:
        closed = self._closed.copy()
        closed[self._tree.device[cut]], closed[closing] = False, True
        return self._limits.connect(closed).at_taps(tap_pos)._state

    def _within(self, enclosure: Enclosure, steps: "_Steps", on: np.ndarray) -> bool:
        bounds = enclosure.bounds(*(steps.range_mva * on))
        return bounds is not None and not any(
            (self._limits.quantities(bound) > steps.ceiling).any() for bound in bounds
        )


class _Steps:
    """Steps with the same taps, taken together: each power lies between its extremes over them."""

    def __init__(self, points: list[OperatingPoint]) -> None:
        self._points, self.taps = points, tuple(points[0].tap_pos.tolist())
        self.range_mva = np.array(
            [
                reduce(extreme, (point.p_mw for point in points))
                + 1j * reduce(extreme, (point.q_mvar for point in points))
                for extreme in (np.minimum, np.maximum)
            ]
        )
        self.ceiling = reduce(np.minimum, (point.ceiling for point in points))

    @cached_property
    def halves(self) -> list["_Steps"]:
        """The lighter and the heavier half; none for a single step."""
        half = len(self._points) // 2
        return [_Steps(self._points[:half]), _Steps(self._points[half:])] if half else []


def _passing(items: list[int], passes: Callable[[list[int]], bool]) -> list[int]:
    """Where most parts fail, halving on would cost more than the general rule."""
    passed, groups = [], [items]
    for group in islice(groups, _MOST_TRIES):
        if passes(group):
            passed += group
        elif half := len(group) // 2:
            groups += [group[:half], group[half:]]
    return passed
