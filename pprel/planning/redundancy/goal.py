"""What is asked for, and which designs answer it."""

from dataclasses import dataclass

import numpy as np

from pprel.planning.redundancy.choices import Box, Choices, front_rows
from pprel.planning.redundancy.problem import UNLIMITED

NEGLIGIBLE_LOLP = 1e-9  # 0.03 s a year: a front ends here, or it would have no end
_PLACES = 12  # availabilities that agree to so many decimals are a tie
_SLACK = 1e-15  # the rounding of 1 - availability


@dataclass(frozen=True)
class DesignGoal:
    """Bounds on availability and cost. `whole` asks for the front between them, not one end."""

    availability: float | None
    budget: int | None
    whole: bool

    @property
    def box(self) -> Box:
        """The bounds. A design that never meets the load is no answer."""
        cost = UNLIMITED if self.budget is None else self.budget
        if not self.availability:
            return Box(cost, 1 - 10.0**-_PLACES)
        return Box(cost, 1 - self.availability + _SLACK * (self.availability < 1))

    @property
    def enough_lolp(self) -> float:
        """No design dearer than the first that reaches this is of interest."""
        least_cost = self.availability is not None and not self.whole
        return self.box.lolp if least_cost else min(self.box.lolp, NEGLIGIBLE_LOLP)

    def answer(self, designs: Choices, share: np.ndarray) -> Choices:
        """The best of some designs, by rising cost; none if none is within the bounds."""
        inside = designs.within(self.box, share)
        front = inside.take(front_rows(inside.cost, np.round(inside.loss @ share, _PLACES)))
        front = front.take(slice(np.count_nonzero(front.loss @ share > self.enough_lolp) + 1))
        return front if self.whole else front.take(slice(-1, None))

    def narrowed(self, answer: Choices, share: np.ndarray) -> Box:
        """Where an answer as good as a known one must lie."""
        if not len(answer.cost):
            return self.box
        lolp = float(answer.loss[-1] @ share)
        cost = int(answer.cost[-1]) if lolp <= self.enough_lolp else self.box.cost
        if self.whole:
            return Box(cost, self.box.lolp)
        return Box(cost, min(max(lolp + 10.0**-_PLACES, self.enough_lolp), self.box.lolp))
