"""A guess at the full model's objective, for sets that have not been through it."""

from pprel.planning.switches.evaluator import Evaluator
from pprel.planning.switches.goal import NOISE
from pprel.planning.switches.layout import CandidateGrid
from pprel.planning.switches.surrogate import Surrogate

# Even a tie that has disappointed may do well with other switches.
_LEAST_SCALE = 0.05


class CorrectedSurrogate:
    """The surrogate's gains, scaled for each group.

    Those that need a tie have their own scale, as the limits of the tie take a share of them.
    """

    def __init__(
        self, layout: CandidateGrid, surrogate: Surrogate, full: Evaluator, objective: int
    ) -> None:
        self._surrogate, self._full, self._objective = surrogate, full, objective
        closed = layout.grid.devices.normally_closed
        self._not_ties = sum(1 << at for at, own in enumerate(layout.devices) if closed[own].all())
        self._estimated = [surrogate.part(group, 0) for group in range(len(surrogate.groups))]
        self._scales = [(1.0, 1.0)] * len(surrogate.groups)
        self._known: list[dict[int, float]] = []

    def calibrate(self, chosen: int, *, textbook: bool) -> None:
        """Take in all that the full model has found, and fit the scales to this set."""
        self._full.figures(chosen)
        self._known = [
            {key: figures.item(self._objective) for key, figures in kept.items()}
            for kept in self._full.kept
        ]
        for group, (felt, known) in enumerate(zip(self._full.felt, self._known, strict=True)):
            gain, noise = known[0] - known[chosen & felt], NOISE * known[0]
            home, by_ties = self._gains(group, chosen)
            if textbook and by_ties > noise:
                self._scales[group] = 1.0, max((gain - home) / by_ties, _LEAST_SCALE)
            elif home + by_ties > noise and not textbook:
                scale = max(gain / (home + by_ties), _LEAST_SCALE)
                self._scales[group] = scale, scale

    def __call__(self, chosen: int) -> float:
        """The objective of a set: true for the groups that have been through the full model."""
        total = 0.0
        for group, felt in enumerate(self._full.felt):
            known = self._known[group]
            if (value := known.get(chosen & felt)) is None:
                home, by_ties = self._gains(group, chosen)
                home_scale, tie_scale = self._scales[group]
                value = known[0] - home_scale * home - tie_scale * by_ties
            total += value
        return max(total, 0.0)

    def _gains(self, group: int, chosen: int) -> tuple[float, float]:
        untied = self._surrogate.part(group, chosen & self._not_ties)
        return self._estimated[group] - untied, untied - self._surrogate.part(group, chosen)
