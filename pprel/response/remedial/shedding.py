"""Switch off as little as the rule allows, until a state passes its load flow."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import count
from math import isfinite
from typing import Protocol

import numpy as np

from pprel.errors import InputError
from pprel.response.remedial.rules import Candidates, SheddingRule
from pprel.solvers.power_flow import Circuit

DIVERGED = -1
# In a mesh, or through a shared transformer, every load has some effect on every limit. One
# counts as a relief from this share of the best effect per MVA on.
_LEAST_EFFECT = 0.05
_SECANT_STEPS = 6
_COLLAPSE_STEP = 0.05  # of an island's load


class SheddingPoint(Protocol):
    """The powers and limits at one step."""

    @property
    def s_mva(self) -> np.ndarray:
        """By injection."""

    def excess(self, circuit: Circuit, on: np.ndarray) -> np.ndarray | None:
        """How far each limit is exceeded; None with no solution."""

    def relief(self, circuit: Circuit, limit: int, on: np.ndarray) -> np.ndarray:
        """By injection, the fall of a limit's excess if it were switched off."""

    def collapse(self, circuit: Circuit, on: np.ndarray) -> tuple[np.ndarray, float]:
        """By injection, its part in a collapse; and the load, if that is in an island of units."""


class Groups:
    """What can be switched off, in order: each unit first, as that interrupts nobody.

    The units that `forms` marks hold up an island, and are in no group.
    """

    def __init__(
        self, rule: SheddingRule, candidates: Candidates, forms: np.ndarray | None = None
    ) -> None:
        is_load = candidates.grid.elements.injections.is_load
        units = np.flatnonzero(~is_load)
        units = units[np.argsort(-candidates.distance_km[units], kind="stable")]
        ordered = rule.order(candidates)
        if isinstance(ordered, np.ndarray) and ordered.ndim == 1:
            members, sizes = ordered, np.ones(len(ordered), np.int64)
        else:
            arrays = [np.atleast_1d(group) for group in ordered]
            members = np.concatenate([np.zeros(0, np.int64), *arrays])
            sizes = np.array([len(array) for array in arrays], np.int64)
        if members.dtype.kind not in "iu" or ((members < 0) | (members >= len(is_load))).any():
            raise InputError(
                f"{type(rule).__name__}.order must return positions in grid.elements.injections, "
                f"whole numbers from 0 to {len(is_load) - 1}."
            )
        self.count = len(units) + len(sizes)
        self.member = np.concatenate((units, members.astype(np.int64)))
        self.group = np.concatenate(
            (np.arange(len(units)), np.repeat(np.arange(len(units), self.count), sizes))
        )
        if forms is not None:
            kept = ~forms[self.member]
            self.member, self.group = self.member[kept], self.group[kept]
        self.allowed = self.total(~candidates.allowed) == 0

    def total(self, by_injection: np.ndarray) -> np.ndarray:
        """The sum over each group."""
        return np.bincount(self.group, by_injection[self.member], self.count)

    def turns(self, queue: np.ndarray, injections: int) -> np.ndarray:
        """By injection, its first place in a queue of groups, or the queue's length."""
        place = np.full(self.count, len(queue))
        place[queue] = np.arange(len(queue))
        turn = np.full(injections, len(queue))
        np.minimum.at(turn, self.member, place[self.group])
        return turn

    def cover(self, draw_mw: np.ndarray, need_mw: float) -> tuple[np.ndarray, bool]:
        """The mask of the first injections that draw `need_mw` together, and whether they do."""
        queue = np.flatnonzero(self.allowed & (self.total(draw_mw) > 0))
        turn = self.turns(queue, len(draw_mw))
        enough = np.bincount(turn, draw_mw, len(queue) + 1)[:-1].cumsum() >= need_mw
        covered = bool(enough.any())
        return turn < (enough.argmax() + 1 if covered else len(queue)), covered


class Shedder:
    """Sheds on one circuit. The rule is asked only if a limit is broken."""

    def __init__(self, circuit: Circuit, groups: Callable[[], Groups]) -> None:
        self._circuit, self._get_groups = circuit, groups

    @property
    def _groups(self) -> Groups:
        return self._get_groups()

    def relieve(
        self, points: Sequence[SheddingPoint], on: np.ndarray
    ) -> tuple[np.ndarray, frozenset[int]]:
        """What stays on at all the operating points, and the limits that stay broken."""
        while True:
            before, breaches = on, set()
            for point in points:
                on, broken = self._relieve_at(point, on)
                breaches |= broken
            # Curtailing a unit for one point can overload another.
            if len(points) == 1 or np.array_equal(before, on):
                return on, frozenset(breaches)

    def _relieve_at(self, point: SheddingPoint, on: np.ndarray) -> tuple[np.ndarray, set[int]]:
        excess = point.excess(self._circuit, on)
        if excess is None:
            on, excess = self._shed_in_steps(point, on)
        start = on
        beyond_help: set[int] = set()
        rounds: list[tuple[int, np.ndarray]] = []
        while (limit := _worst(excess, beyond_help)) is not None:
            queue, relief = self._relievers(point, limit, on)
            if not len(queue):
                beyond_help.add(limit)
                continue
            on, excess, taken = self._shortest(point, on, excess, queue, relief, limit)
            rounds.append((limit, queue[:taken]))
        if len(rounds) > 1 and not beyond_help:
            on = self._take_back(point, start, on, rounds)
        return on, {limit for limit in beyond_help if _over(excess, limit) > 0}

    def _shed_in_steps(
        self, point: SheddingPoint, on: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """While an island of units collapses, shed one more step of the load that it had."""
        load_mw, excess = np.zeros(len(on)), None
        while excess is None:
            now_mw, island_mw = point.collapse(self._circuit, on)
            if not island_mw:
                break
            if not now_mw @ load_mw:  # another island than before
                load_mw = now_mw
            step_mw = _COLLAPSE_STEP * load_mw.sum()
            steps = np.floor(load_mw @ ~on / step_mw + 1e-9) + 1
            off, _ = self._groups.cover(load_mw, (steps - 1e-9) * step_mw)
            if not (off & on).any():
                break
            on = on & ~off
            excess = point.excess(self._circuit, on)
        return on, excess

    def _relievers(
        self, point: SheddingPoint, limit: int, on: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The groups that relieve a limit, in the rule's order, and by how much."""
        groups = self._groups
        if limit == DIVERGED:
            by_injection, _ = point.collapse(self._circuit, on)
        else:
            by_injection = point.relief(self._circuit, limit, on)
        relief = groups.total(by_injection) * groups.allowed
        effect = relief / np.maximum(groups.total(point.s_mva * on), 1e-12)
        queue = np.flatnonzero((relief > 1e-12) & (effect >= _LEAST_EFFECT * effect.max(initial=0)))
        return queue, relief[queue]

    def _shortest(
        self,
        point: SheddingPoint,
        on: np.ndarray,
        excess: np.ndarray | None,
        queue: np.ndarray,
        relief: np.ndarray,
        limit: int | None,
    ) -> tuple[np.ndarray, np.ndarray | None, int]:
        """Switch off the shortest head of the queue that makes a limit hold (None: all limits).

        `excess` is that of the state with nothing taken.
        """
        turn = self._groups.turns(queue, len(on))
        seen = {0: excess}

        def over(taken: int) -> float:
            if taken not in seen:
                seen[taken] = point.excess(self._circuit, on & (turn >= taken))
            return _over(seen[taken], limit)

        taken = _first_within(over, [0.0, *relief.cumsum().tolist()])
        return on & (turn >= taken), seen[taken], taken

    def _take_back(
        self,
        point: SheddingPoint,
        start: np.ndarray,
        on: np.ndarray,
        rounds: list[tuple[int, np.ndarray]],
    ) -> np.ndarray:
        """Return what an early round shed and a later, more local one made needless."""
        groups = self._groups
        off = np.zeros(groups.count, bool)
        off[np.concatenate([queue for _, queue in rounds])] = True
        needed_later = np.zeros(groups.count, bool)
        for (_, queue), (later, _) in zip(rounds[-2::-1], rounds[:0:-1], strict=True):
            needed_later[self._relievers(point, later, start)[0]] = True
            spare = queue[~needed_later[queue]]
            if len(spare):
                off[spare] = False
                kept = start & (groups.turns(np.flatnonzero(off), len(on)) == off.sum())
                excess = point.excess(self._circuit, kept)
                size_mva = groups.total(point.s_mva)[spare]
                on, _, taken = self._shortest(point, kept, excess, spare, size_mva, None)
                off[spare[:taken]] = True
        return on


def _worst(excess: np.ndarray | None, beyond_help: set[int]) -> int | None:
    if excess is None:
        return None if DIVERGED in beyond_help else DIVERGED
    if beyond_help:
        excess = excess.copy()
        excess[list(beyond_help - {DIVERGED})] = 0
    limit = int(excess.argmax())
    return limit if excess[limit] > 0 else None


def _over(excess: np.ndarray | None, limit: int | None) -> float:
    """By how much a limit, or the worst one, is exceeded; inf if the state has no solution."""
    if excess is None:
        return np.inf
    if limit == DIVERGED:
        return -np.inf
    return excess.max() if limit is None else excess.item(limit)


def _first_within(over: Callable[[int], float], relief: list[float]) -> int:
    """The first n with `over(n) <= 0`, or the last n. `relief[n]` estimates `over(0) - over(n)`.

    Secant steps usually end it in three load flows; bisection takes over where they do not.
    """
    last, value, slope = 0, over(0), 1.0
    if value <= 0:
        return 0
    low, high = 1, len(relief) - 1
    for step in count():
        if low >= high:
            break
        probe = (low + high) // 2
        if isfinite(value) and step < _SECANT_STEPS:
            probe = min(max(bisect_left(relief, relief[last] + value / slope), low), high - 1)
        new = over(probe)
        low, high = (low, probe) if new <= 0 else (probe + 1, high)
        if isfinite(value - new) and (value - new) * (relief[probe] - relief[last]) > 0:
            slope = (value - new) / (relief[probe] - relief[last])
        last, value = probe, new
    over(high)
    return high
