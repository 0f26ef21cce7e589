"""One remedial step: redispatch, curtail and shed until a state passes its load flow.

Every set of loads and units is judged by load flow, after the best redispatch for that set.

1. Take the worst excess. The sensitivities of the solved state tell which groups relieve it, and
   how many of them it takes in the rule's order. Repeat from the state that results.
2. A limit that is still broken when nothing relieves it any more is given up. Start again without
   it, so that nobody is shed for nothing.
3. Put back whatever fits: loads, the last in the order first, and then units.
4. Where another way could shed less, take it too, and keep the better: only the most effective
   loads, or the units left running.
5. Where a limit stays broken because of what was switched off, try again with that kept on.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pprel.response.remedial.groups import Groups
from pprel.response.remedial.redispatch import Redispatch, Tangent
from pprel.response.remedial.screen import Screen

DIVERGED = -1
# Every load has some effect on every limit. One counts as a relief from this share of the best
# effect per MVA on, and as a strong one from the second.
_LEAST_EFFECT, _STRONG_EFFECT = 0.05, 0.5
_NO_RELIEF = 1e-9
_COLLAPSE_STEP = 0.05  # of an island's load
_FEW_GROUPS, _MOST_RETRIES = 8, 4
_MOST_PARTNERS = 4  # curtailed units that are tried one by one beside a returning load


class Remedy(NamedTuple):
    """What makes a state hold."""

    on: np.ndarray  # by injection
    breaches: frozenset[int]  # the limits that stay broken
    shed_for: dict[int, int]  # by injection that is switched off, the limit that it relieves
    cut_short: bool = False  # the search for the least shedding has run out of work


class _Way(NamedTuple):
    least_effect: float
    units_first: bool
    kept: frozenset[int] = frozenset()  # groups that stay on


class Shedder:
    """Relieves one switch state at all its operating points. `start` is what could be on.

    `strict` marks the injections of islands that shed at once: a lack of power or a collapse there
    takes them in the rule's order, and none is put back.
    """

    def __init__(
        self, points: Sequence[Redispatch], groups: Groups, on: np.ndarray, strict: np.ndarray
    ) -> None:
        self.strict = strict
        self.points, self.groups, self._wanted = list(points), groups, on
        limits = points[0].point.limits
        self._first_unit_limit = limits.first_unit_limit
        self._holds_voltage = ~np.isnan(limits.solver.model.gen_vm_pu)
        for point in points if len(points[0].islands.slack) else ():
            on = self._shed_in_steps(point, on)
        self.start = on
        self._tangents: dict[tuple[Redispatch, int], Tangent] = {}
        self._took_weak = self._took_units = False
        self._missed: set[int] = set()  # groups for want of which a limit was broken

    def relieve(self, *, by_effect: bool) -> Remedy:
        """The best remedy found. `by_effect` lets strong reliefs pass weak ones in the order."""
        best = self._remedy(_Way(_LEAST_EFFECT, units_first=True))
        for way in self._other_ways(by_effect):
            if not any(self.rank(best)):
                break
            best = min(best, self._remedy(way), key=self.rank)
        kept: set[int] = set()
        for _ in range(_MOST_RETRIES):
            if not best.breaches or self._missed <= kept:
                break
            kept |= self._missed
            way = _Way(_LEAST_EFFECT, units_first=True, kept=frozenset(kept))
            best = min(best, self._remedy(way), key=self.rank)
        return best

    def _other_ways(self, by_effect: bool) -> Iterator[_Way]:
        if by_effect and self._took_weak:
            yield _Way(_STRONG_EFFECT, units_first=True)
        if self._took_units:
            self._took_weak = False
            yield _Way(_LEAST_EFFECT, units_first=False)
            if by_effect and self._took_weak:
                yield _Way(_STRONG_EFFECT, units_first=False)

    def rank(self, remedy: Remedy) -> tuple[float, ...]:
        """Lower is better."""
        loss = self.groups.loss(self.start & ~remedy.on)
        return DIVERGED in remedy.breaches, len(remedy.breaches), *loss

    def excess(self, on: np.ndarray) -> np.ndarray | None:
        """The worst of each limit over the points; None if one of them has no solution."""
        found = [point.excess(on) for point in self.points]
        if len(found) == 1:
            return found[0]
        solved = [excess for excess in found if excess is not None]
        return np.max(solved, axis=0) if len(solved) == len(found) else None

    def fits(self, on: np.ndarray, borne: np.ndarray) -> bool:
        """Whether every point has a solution, with no excess above `borne`."""
        return self._broken(on, borne) is None

    def _broken(self, on: np.ndarray, borne: np.ndarray) -> int | None:
        for place, point in enumerate(self.points):
            excess = point.excess(on)
            if excess is None or np.count_nonzero(excess > borne):
                self.points.insert(0, self.points.pop(place))  # the likeliest to fail again
                return DIVERGED if excess is None else int((excess - borne).argmax())
        return None

    def explain(self, on: np.ndarray, reasons: dict[int, int]) -> Remedy:
        """The remedy that leaves `on`. `reasons` has limits by injection."""
        excess = self.excess(on)
        breaches = [DIVERGED] if excess is None else np.flatnonzero(excess > 0).tolist()
        off = np.flatnonzero(self._wanted & ~on).tolist()
        return Remedy(on, frozenset(breaches), {k: reasons.get(k, DIVERGED) for k in off})

    def _remedy(self, way: _Way) -> Remedy:
        borne, before = np.zeros(len(self.points[0].point.ceiling)), self.excess(self.start)
        while True:
            off = self._descend(way, borne)
            excess = self.excess(self.groups.without(off, self.start))
            if excess is None:
                return self.explain(self.start, {})
            given_up = excess > borne
            if before is not None:
                given_up &= before > 0  # the others come from shedding, and may go with less of it
            given_up[self._first_unit_limit :] = False  # no unit gives more than it has
            if not given_up.any():
                # With few groups off, putting some back may still undo the harm.
                if len(off) > _FEW_GROUPS and self._is_worse(excess, before):
                    return self.explain(self.start, {})
                on = self._put_back(off, np.maximum(borne, excess))
                given_up = self._overshot(self.excess(on), before) & (borne == 0)
                if not given_up.any():
                    break
            borne[given_up] = np.inf
        if self._is_worse(self.excess(on), before):
            return self.explain(self.start, {})
        turn = self.groups.turns(np.array(list(off), np.int64), len(on))
        limits = [*off.values(), DIVERGED]
        shed = np.flatnonzero(self.start & ~on).tolist()
        return self.explain(on, {k: limits[turn[k]] for k in shed})

    def _overshot(self, after: np.ndarray | None, before: np.ndarray | None) -> np.ndarray:
        """The voltage limits of the buses that have left their band on its other side: no cure."""
        point = self.points[0].point
        found, count = np.zeros(len(point.ceiling), bool), 2 * len(point.limits.grid.bus_section)
        if after is not None and before is not None:
            crossed = (before[:count] > 0) & (np.roll(after[:count], count // 2) > 0)
            found[:count] = crossed | np.roll(crossed, count // 2)
        return found

    def _is_worse(self, after: np.ndarray | None, before: np.ndarray | None) -> bool:
        """Whether a step breaks a limit by more than any that it cures."""
        if before is None or after is None or (before[self._first_unit_limit :] > 0).any():
            return False
        return after[before <= 0].max(initial=0) >= before[after <= 0].max(initial=0)

    def _descend(self, way: _Way, borne: np.ndarray) -> dict[int, int]:
        """Switch groups off until nothing helps any more. By group, the limit that it went for."""
        groups, on = self.groups, self.start
        off: dict[int, int] = {}
        free, stuck = groups.allowed.copy(), borne > 0
        free[list(way.kept)] = False
        while (worst := self._worst(on, stuck)) is not None:
            point, limit, over = worst
            by_injection = self._relief(point, limit, on, over)
            queue, relief, weak = self._relievers(point, by_injection, on, free, way)
            if not len(queue):
                if limit == DIVERGED:
                    break
                stuck[limit] = True
                self._note_missed(self._tangents[point, limit], list(off), on, over)
                continue
            if limit == DIVERGED:
                taken = self._until_solved(point, queue, on)
            else:
                taken = min(int(np.searchsorted(relief.cumsum(), over)) + 1, len(queue))
                while taken and point.excess(groups.without(queue[:taken], on)) is None:
                    taken //= 2
            free[queue[: taken or 1]] = False  # a group that brings a collapse is passed over
            on = groups.without(queue[:taken], on)
            off |= dict.fromkeys(queue[:taken].tolist(), limit)
            self._took_weak |= bool(weak[:taken].any())
            self._took_units |= not groups.has_load[queue[:taken]].all()
        return off

    def _note_missed(self, tangent: Tangent, off: list[int], on: np.ndarray, over: float) -> None:
        """Find the fewest of the groups that are off whose return would cure an excess."""
        fall = -self.groups.total(tangent.rise * (self.start & ~on))[off]
        order = np.argsort(-fall, kind="stable")
        cured = np.maximum(fall[order], 0).cumsum()
        # The tangent of a flow that turns round is rough.
        if len(off) and cured[-1] >= over / 2:
            count = int(np.searchsorted(cured, min(over, cured[-1]))) + 1
            self._missed |= {off[k] for k in order[:count]}

    def _relief(self, point: Redispatch, limit: int, on: np.ndarray, over: float) -> np.ndarray:
        """By injection, the first-order fall of an excess if it were switched off."""
        if limit == DIVERGED:
            return point.collapse(on)[0]
        known = self._tangents.get((point, limit))
        if known is None or np.count_nonzero(on > known.on) or not known.predicts(on, over):
            known = self._tangents[point, limit] = point.tangent(limit, on)
        return known.rise * on

    def _worst(self, on: np.ndarray, stuck: np.ndarray) -> tuple[Redispatch, int, float] | None:
        worst, most = None, 0.0
        for point in self.points:
            excess = point.excess(on)
            if excess is None:
                return point, DIVERGED, np.inf
            excess = excess * ~stuck
            if (over := float(excess.max())) > most:
                worst, most = (point, int(excess.argmax()), over), over
        return worst

    def _relievers(
        self,
        point: Redispatch,
        by_injection: np.ndarray,
        on: np.ndarray,
        free: np.ndarray,
        way: _Way,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The groups that relieve a limit, in the rule's order; by how much; and if only weakly."""
        groups = self.groups
        relief = groups.total(by_injection) * free
        helps = relief > _NO_RELIEF
        loads = helps & groups.has_load
        size_mva = groups.total(point.s_mva * on)
        effect = relief / np.maximum(size_mva, 1e-6)
        best = effect[loads if loads.any() else helps].max(initial=0)
        if loads.any() and not way.units_first:
            helps = loads
        queue = np.flatnonzero(helps & (effect >= way.least_effect * best))
        # Groups may overlap, so each counts for what it adds to those before it.
        turn = groups.turns(queue, len(on))
        adds = np.bincount(turn, on, len(queue) + 1)[:-1] > 0
        relief = np.maximum(np.bincount(turn, by_injection, len(queue) + 1)[:-1], 0)
        return queue[adds], relief[adds], effect[queue[adds]] < _STRONG_EFFECT * best

    def _until_solved(self, point: Redispatch, queue: np.ndarray, on: np.ndarray) -> int:
        """How many of the queue must go for a solution; half of it at most, to look again."""
        low, high = 1, (len(queue) + 1) // 2
        while low < high:
            middle = (low + high) // 2
            solved = point.excess(self.groups.without(queue[:middle], on)) is not None
            low, high = (low, middle) if solved else (middle + 1, high)
        return high

    def _put_back(self, off: dict[int, int], borne: np.ndarray) -> np.ndarray:
        """Take groups out of `off` while they fit, and return what is then on.

        A group that does not fit gets the limit that its return would break.
        """
        groups = self.groups
        for point in self.points:  # those met on the way down are of states far from this one
            point.shortfalls = []
        on, tried_with = groups.without(off, self.start), dict[int, np.ndarray]()
        screen, strict = self._screen(on, borne), groups.total(self.strict) > 0
        full: set[int] = set()  # islands that lack power keep to the strict order
        while not full and (untried := [k for k in off if tried_with.get(k) is not on]):
            for group in sorted(untried, key=lambda k: (groups.has_load[k], k), reverse=True):
                if group not in off or (went_for := off[group]) in full:
                    continue
                tried_with[group] = on
                if (more := self._bring_back(group, off, on, screen)) is not None:
                    on, screen = more, self._screen(more, borne)
                elif went_for >= self._first_unit_limit and strict[group]:
                    full.add(went_for)
                    off[group] = went_for
        return on

    def _bring_back(
        self, group: int, off: dict[int, int], on: np.ndarray, screen: Screen
    ) -> np.ndarray | None:
        """What is on if this group can return. It then leaves `off`, with any units it needs."""
        groups = self.groups
        for back in self._returns(group, off):
            alone = len(back) == 1
            if alone and (limit := screen.too_large.get(group)) is not None:
                off[group] = limit
                continue
            tried = groups.without(off.keys() - back, self.start)
            if not np.count_nonzero(tried != on):
                break  # its members are off with another group
            if not self._holds_voltage[tried > on].any() and screen.is_hopeless(tried):
                continue
            if (limit := self._broken(tried, screen.borne)) is None:
                for k in back:
                    del off[k]
                return tried
            if alone:
                off[group] = limit
        return None

    def _screen(self, on: np.ndarray, borne: np.ndarray) -> Screen:
        return Screen(self.points, self._tangents, self.groups, on, borne)

    def _returns(self, group: int, off: dict[int, int]) -> Iterator[list[int]]:
        """A group alone; then a load with curtailed units, as they may fit only together."""
        yield [group]
        if self.groups.has_load[group] and min(off) < self.groups.units:
            units = sorted(k for k in off if k < self.groups.units)
            yield from ([group, unit] for unit in units[:_MOST_PARTNERS])
            if len(units) > 1:
                yield [group, *units]

    def _shed_in_steps(self, point: Redispatch, on: np.ndarray) -> np.ndarray:
        """While an island of units collapses, shed one more step of the load that it had."""
        load_mw = np.zeros(len(on))
        while point.excess(on) is None:
            if not (on & (load_mw > 0)).any() or len(point.islands.slack) > 1:
                now_mw, island_mw = point.collapse(on)
                if not island_mw or not now_mw @ self.strict:
                    break
                if not now_mw @ load_mw:  # another island than before
                    load_mw = now_mw
            step_mw = _COLLAPSE_STEP * load_mw.sum()
            steps = np.floor(load_mw @ ~on / step_mw + 1e-9) + 1
            off, _ = self.groups.cover(load_mw, (steps - 1e-9) * step_mw)
            if not (off & on).any():
                break
            on = on & ~off
        return on
