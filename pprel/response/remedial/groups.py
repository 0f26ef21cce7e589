"""What a shedding rule lets be switched off, as groups in their order."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from pprel.errors import InputError
from pprel.response.remedial.rules import Candidates, SheddingRule, in_turn


class Groups:
    """What can be switched off, in order: each unit first, as that interrupts nobody.

    The units that `forms` marks hold up an island, and are in no group.
    """

    def __init__(
        self, rule: SheddingRule, candidates: Candidates, forms: np.ndarray | None = None
    ) -> None:
        is_load = candidates.grid.elements.injections.is_load
        units = in_turn(candidates, np.flatnonzero(~is_load))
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
        self.units, self.count = len(units), len(units) + len(sizes)
        self.member = np.concatenate((units, members.astype(np.int64)))
        self.group = np.concatenate(
            (np.arange(len(units)), np.repeat(np.arange(len(units), self.count), sizes))
        )
        if forms is not None:
            kept = ~forms[self.member]
            self.member, self.group = self.member[kept], self.group[kept]
        self.allowed = self.total(~candidates.allowed) == 0
        self.has_load, self.candidates = self.total(is_load) > 0, candidates

    @cached_property
    def single_load(self) -> np.ndarray:
        """By group, whether it is one load and nothing else."""
        return self.has_load & (np.bincount(self.group, minlength=self.count) == 1)

    @cached_property
    def _priority_class(self) -> np.ndarray:
        return np.unique(self.candidates.grid.loads.priority, return_inverse=True)[1]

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

    def without(self, off: Iterable[int], on: np.ndarray) -> np.ndarray:
        """The mask `on`, less the members of these groups."""
        chosen, on = np.zeros(self.count, bool), on.copy()
        chosen[list(off)] = True
        on[self.member[chosen[self.group]]] = False
        return on

    def loss(self, off: np.ndarray) -> tuple[float, ...]:
        """A key for a mask of injections, lower being better: MW by priority, then customers."""
        loads = self.candidates.grid.loads
        off = off[loads.injection]
        lost_mw = np.bincount(self._priority_class, self.candidates._size_mw[loads.injection] * off)
        return *lost_mw.round(9).tolist(), round(float(loads.customers @ off), 6)
