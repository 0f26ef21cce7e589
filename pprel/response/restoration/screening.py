"""Show with a few load flows that no limit binds after any fault in whole parts of a radial grid.

A fault only takes loads and units away, or hands some to a tie. Voltages and flows then lie between
the extremes: all loads gone, all units gone, everything gone, or everything handed over. Many parts
are tried at once, and halved where that fails. Units are curtailed before any load is shed, so it
is also enough that the extremes pass with no unit at all.
"""

from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import TypeVar

import numpy as np

from pprel.grid.model import Grid
from pprel.grid.supply_tree import SupplyTree, Tie
from pprel.response.remedial.limit_check import LimitCheck, OperatingPoint
from pprel.solvers.power_flow import Circuit

T = TypeVar("T")
# The extremes bound the other states only nearly, so they must stay this far from each limit
# that they move towards.
_MARGIN = 0.005
_MOST_LEVELS = 4
_MOST_TRIES = 31


class Screen:
    """Judges subtrees, named by their first place, at some steps of the profile."""

    def __init__(self, grid: Grid, tree: SupplyTree, limits: LimitCheck, steps: list[int]) -> None:
        self._grid, self._tree, self._limits = grid, tree, limits
        self._closed = grid.devices.normally_closed
        self._on = grid.connected(self._closed, grid.live(self._closed))
        loads_alone = self._on & grid.elements.injections.is_load
        self._bases = [loads_alone] + [self._on] * bool((loads_alone != self._on).any())
        self._points = [limits.at(step) for step in steps]
        intact = limits.connect(self._closed)
        self._allowed = [
            np.fmax(self._excess(p, intact, self._on) + 1e-9, -_MARGIN) for p in self._points
        ]

    def passes(self, heads: np.ndarray, *, with_ties: bool) -> np.ndarray:
        """By place, whether it lies in a subtree that passes. Outer ones are tried first."""
        tree = self._tree
        waiting, passed = np.zeros((2, len(tree.section)), bool)
        waiting[heads] = True
        for _ in range(_MOST_LEVELS):
            outer = np.flatnonzero(waiting & (tree.nearest(waiting)[tree.parent] < 0)).tolist()
            good = self._can_lose(outer)
            passed[list(self._can_hand_over(sorted(good)) if with_ties and good else good)] = True
            passed = tree.nearest(passed) >= 0
            waiting[outer] = False
            waiting &= ~passed
        return passed

    def _can_lose(self, heads: list[int]) -> set[int]:
        """The subtrees that can lose any of their parts. None may lie within another."""
        return set(_passing(heads, self._losses_pass))

    def _can_hand_over(self, heads: list[int]) -> set[int]:
        """The subtrees that each of their ties can carry whole. None may lie within another."""
        tree = self._tree
        owner = tree.nearest(np.isin(np.arange(len(tree.section)), heads))
        moves = [(owner.item(tie.entry), tie) for tie in tree.ties if owner[tie.entry] >= 0]
        failed = {head for head, tie in moves if owner[tie.donor] == head}
        moves = [move for move in moves if move[0] not in failed]
        for batch in self._batches(moves, owner):
            passed = set(_passing(batch, self._moves_pass))
            failed |= {move[0] for move in batch if move not in passed}
        return set(heads) - failed

    def _batches(
        self, moves: list[tuple[int, Tie]], owner: np.ndarray
    ) -> list[list[tuple[int, Tie]]]:
        """Moves that cannot relieve each other: nothing both gives and takes load in a batch."""
        tree = self._tree
        # The place at which a subtree joins the rest stands for the supply that it shares.
        supply = np.where(owner >= 0, tree.parent[owner], np.arange(len(owner)))
        batches: list[tuple[list[tuple[int, Tie]], set[int], set[int], set[tuple[int, int]]]] = []
        for head, tie in moves:
            donor, between = owner.item(tie.donor), (supply.item(head), supply.item(tie.donor))
            for batch in [*batches, ([], set(), set(), set())]:
                chosen, moved, helping, crossings = batch
                crosses = between[0] != between[1] and crossings - {between}
                if not (head in moved or head in helping or donor in moved or crosses):
                    break
            if not chosen:
                batches.append(batch)
            chosen.append((head, tie))
            moved.add(head)
            helping.add(donor)
            if between[0] != between[1]:
                crossings.add(between)
        return [batch[0] for batch in batches]

    def _losses_pass(self, heads: list[int]) -> bool:
        closed = self._closed.copy()
        closed[self._tree.device[heads]] = False
        inside = ~self._grid.live(closed)[self._grid.injection_section]
        return any(
            self._extremes_pass(self._closed, inside, on)
            and self._pass(closed, partial(_fixed, on))
            for on in self._bases
        )

    def _moves_pass(self, moves: list[tuple[int, Tie]]) -> bool:
        closed = self._closed.copy()
        closed[self._tree.device[[head for head, _ in moves]]] = False
        inside = ~self._grid.live(closed)[self._grid.injection_section]
        closed[[device for _, tie in moves for device in tie.devices]] = True
        return any(self._extremes_pass(closed, inside, on) for on in self._bases)

    def _extremes_pass(self, closed: np.ndarray, inside: np.ndarray, on: np.ndarray) -> bool:
        heavy = self._pass(closed, lambda p_mw: on & ~(inside & (p_mw < 0)))
        return heavy and self._pass(closed, lambda p_mw: on & ~(inside & (p_mw >= 0)))

    def _pass(self, closed: np.ndarray, on: Callable[[np.ndarray], np.ndarray]) -> bool:
        circuit = self._limits.connect(closed)
        return all(
            (self._excess(point, circuit, on(point.p_mw)) <= allowed).all()
            for point, allowed in zip(self._points, self._allowed, strict=True)
        )

    @staticmethod
    def _excess(point: OperatingPoint, circuit: Circuit, on: np.ndarray) -> np.ndarray:
        excess = point.excess(circuit, on)
        return np.array(np.inf) if excess is None else excess


def _fixed(on: np.ndarray, _p_mw: np.ndarray) -> np.ndarray:
    return on


def _passing(items: list[T], passes: Callable[[list[T]], bool]) -> list[T]:
    """Where most parts fail, halving on would cost more than the general rule."""
    passed, groups = [], [items] if items else []
    for group in islice(groups, _MOST_TRIES):
        if passes(group):
            passed += group
        elif half := len(group) // 2:
            groups += [group[:half], group[half:]]
    return passed
