"""Outage sets in falling probability, and draws from those that are left.

Interchangeable components form a group, and a set says how many of each group are out. The sets
form a tree whose frontier splits the unvisited ones into branches of known probability, so the
tail can be sampled exactly, however small it is.
"""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import special

from pprel.core.constants import HOURS_PER_YEAR

OutageSet = tuple[tuple[int, int], ...]  # pairs of a group and a count, by rising group


def outage_probability(per_yr: np.ndarray, repair_h: np.ndarray, lead_h: np.ndarray) -> np.ndarray:
    """Steps x components: the chance that one working now is out after each lead time."""
    failing = per_yr / HOURS_PER_YEAR
    changing = failing + np.where(repair_h > 0, 1 / np.where(repair_h > 0, repair_h, 1), 0)
    share = np.divide(failing, changing, out=np.zeros_like(failing), where=changing > 0)
    return np.minimum(-share * np.expm1(-np.outer(lead_h, changing)), 1 - 1e-12)


class OutageSets:
    """Orders the sets by their probability at the steps' highest outage probabilities."""

    def __init__(self, probability: np.ndarray, twin: np.ndarray) -> None:
        can_fail = np.flatnonzero(probability.max(axis=0) > 0)
        alike: dict[tuple[int, bytes], list[int]] = {}
        for part in can_fail.tolist():
            alike.setdefault((twin[part], probability[:, part].tobytes()), []).append(part)
        odds = probability / (1 - probability)
        self.members = sorted(alike.values(), key=lambda m: -len(m) * odds[:, m[0]].max())
        self.group_of = {part: g for g, members in enumerate(self.members) for part in members}
        self._odds = odds[:, [members[0] for members in self.members]]
        self._size = np.array([len(members) for members in self.members], dtype=np.int64)
        self._none_out = np.exp(np.log1p(-probability).sum(axis=1))
        self._top_odds = self._odds.max(axis=0)
        # By group, the weight of 0, 1, ... out, relative to none.
        self._weights = [
            (special.comb(size, np.arange(size + 1)) * odds ** np.arange(size + 1)).tolist()
            for size, odds in zip(self._size, self._top_odds, strict=True)
        ]
        log_any = self._size * np.log1p(self._top_odds)
        self._log_any_from = np.r_[np.cumsum(log_any[::-1])[::-1], 0]
        self._frontier: list[tuple[float, OutageSet]] = []

    def components(self, outage: OutageSet) -> tuple[int, ...]:
        """One choice of components that stands for a set."""
        return tuple(part for group, count in outage for part in self.members[group][:count])

    def representative(self, components: np.ndarray) -> tuple[int, ...]:
        """The choice of components that stands for these and their twins."""
        return self.components(self._set_of(components.tolist()))

    def chance_of(self, components: Iterable[int]) -> np.ndarray:
        """By step, the probability of the set that these components stand for."""
        return self.probability(self._set_of(components))

    def _set_of(self, components: Iterable[int]) -> OutageSet:
        return tuple(sorted(Counter(self.group_of[part] for part in components).items()))

    def probability(self, outage: OutageSet) -> np.ndarray:
        """By step."""
        chance = self._none_out
        for group, count in outage:
            chance = (
                chance * special.binom(self._size[group], count) * self._odds[:, group] ** count
            )
        return chance

    def __iter__(self) -> Iterator[OutageSet]:
        """Visit the sets. `draw` works on those that the latest iteration has not yielded."""
        self._frontier = []
        self._push(((0, 1),))
        yield ()
        while self._frontier:
            _, outage = heapq.heappop(self._frontier)
            before, (group, count) = outage[:-1], outage[-1]
            self._push((*before, (group, count + 1)))
            self._push((*outage, (group + 1, 1)))
            if count == 1:
                self._push((*before, (group + 1, 1)))
            yield outage

    def _push(self, outage: OutageSet) -> None:
        group, count = outage[-1]
        if group < len(self._size) and count <= self._size[group]:
            heapq.heappush(self._frontier, (-self._weight(outage), outage))

    def _weight(self, outage: OutageSet) -> float:
        weight = 1.0
        for group, count in outage:
            weight *= self._weights[group][count]
        return weight

    def draw(self, rng: np.random.Generator) -> Iterator[tuple[OutageSet, np.ndarray]]:
        """Unvisited sets for ever, each with its weight by step: the mean weight is the tail."""
        branches = [outage for _, outage in self._frontier]
        below = np.cumsum([self._branch_weight(outage) for outage in branches])
        while True:
            root = branches[np.searchsorted(below, rng.random() * below[-1])]
            outage = self._within(root, rng)
            yield outage, self.probability(outage) * below[-1] / self._weight(outage)

    def _branch_weight(self, root: OutageSet) -> float:
        group, count = root[-1]
        if count == 1:  # anything at all from this group on
            return self._weight(root[:-1]) * np.expm1(self._log_any_from[group])
        here = sum(self._weights[group][count:])
        return self._weight(root[:-1]) * here * np.exp(self._log_any_from[group + 1])

    def _within(self, root: OutageSet, rng: np.random.Generator) -> OutageSet:
        group, least = root[-1]
        if least == 1:
            onward = np.expm1(self._log_any_from[group:])
            group += int(np.searchsorted(-onward, -rng.random() * onward[0])) - 1
        weights = np.cumsum(self._weights[group][least:])
        count = least + int(np.searchsorted(weights, rng.random() * weights[-1]))
        odds = self._top_odds[group + 1 :]
        later = rng.binomial(self._size[group + 1 :], odds / (1 + odds))
        rest = [(group + 1 + k, int(later[k])) for k in np.flatnonzero(later).tolist()]
        return (*root[:-1], (group, count), *rest)
