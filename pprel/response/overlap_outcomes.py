"""Refusals of the devices and standby units that only an overlap calls on."""

from collections.abc import Callable, Hashable

import numpy as np

from pprel.response.event_tree import BranchPoints, Outcome
from pprel.response.responder import Responder
from pprel.response.timeline import Timeline


class OverlapOutcomes:
    """Carries a later fault's event tree on, in new variants of the responder."""

    def __init__(self, responder: Responder) -> None:
        self._responder, self._variants = responder, responder.variants
        self._extended: dict[tuple[int, Outcome], int] = {}
        self._root: dict[int, int] = {}  # by new variant, the one that it carries on

    def branches(
        self, variant: int, met: Callable[[int], list[Timeline]]
    ) -> list[tuple[int, float]]:
        """The variants that an overlap makes of a later fault's, with their probabilities.

        `met` gives a variant's timelines in the overlap, which may call on more devices.
        """

        def ask(outcome: Outcome) -> BranchPoints:
            timelines = met(self._with(variant, outcome))
            return {key: odds for t in timelines for key, odds in self._new(variant, t).items()}

        tree = self._responder.unfold(ask)
        variants = [self._with(variant, outcome) for outcome in tree.outcomes]
        return list(zip(variants, tree.probability, strict=True))

    def drawn(
        self, variants: tuple[int, ...], time_h: float, draw: Callable[[Hashable], float]
    ) -> tuple[int, Timeline]:
        """The last fault's variant and timeline, where `draw` settles each new branch point."""
        *earlier, variant = variants
        while True:
            timeline = self._responder.overlapping((*earlier, variant), time_h)
            for key, odds in self._new(variant, timeline).items():
                branch = min(int(np.searchsorted(np.cumsum(odds), draw(key))), len(odds) - 1)
                if branch and (key, branch) not in self._variants[variant][1]:
                    variant = self._with(variant, frozenset({(key, branch)}))
                    break
            else:
                return variant, timeline

    def _new(self, variant: int, timeline: Timeline) -> BranchPoints:
        """The branch points that the fault's own event tree has not settled."""
        if not timeline.branch_points:
            return {}
        root = self._root.get(variant, variant)
        asked = {*self._responder.branch_points(root), *(key for key, _ in self._variants[root][1])}
        return {key: odds for key, odds in timeline.branch_points.items() if key not in asked}

    def _with(self, variant: int, more: Outcome) -> int:
        if not more:
            return variant
        fault, outcome = self._variants[variant]
        root = self._root.get(variant, variant)
        if (root, outcome | more) not in self._extended:
            self._extended[root, outcome | more] = len(self._variants)
            self._root[len(self._variants)] = root
            self._variants.append((fault, outcome | more))
        return self._extended[root, outcome | more]
