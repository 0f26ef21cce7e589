"""Spare the load flow of loads and units that are far too large to be put back."""

import numpy as np

from pprel.response.remedial.groups import Groups
from pprel.response.remedial.redispatch import Redispatch, Tangent

# A return is not tried if it breaks a limit with each sensitivity taken as this much kinder.
_DOUBT, _SHORTFALL_DOUBT = 0.5, 0.2


class Screen:
    """Judges returns to the state `on`, in which no excess may pass `borne`.

    Where no unit can be redispatched, it goes by the tangents that still hold in that state.
    Elsewhere it goes by those of the excess that redispatch has left in earlier tries.
    """

    def __init__(
        self,
        points: list[Redispatch],
        tangents: dict[tuple[Redispatch, int], Tangent],
        groups: Groups,
        on: np.ndarray,
        borne: np.ndarray,
    ) -> None:
        self.borne, self._on = borne, on
        self.too_large: dict[int, int] = {}  # by group of one load, the limit that it would break
        self._points = [] if borne.any() else points
        self._tangents: list[tuple[Tangent, float]] = []
        for (point, limit), known in tangents.items():
            excess = point.excess(on)
            if excess is None or borne[limit] > 0 or len(point.levers(on)):
                continue
            if point.point.limits.is_steered(limit):  # a further step may make room
                continue
            if known.predicts(on, over := excess.item(limit)):
                # A flow that has turned round lies above its tangent, and a return may lower it.
                over = min(over, known.excess + known.change(on)[0])
                self._tangents.append((Tangent(on, over, known.rise), _DOUBT))
                rise = np.maximum(groups.total(known.rise * ~on), 0)
                out = groups.single_load & (over + (1 - _DOUBT) * rise > 0)
                self.too_large = dict.fromkeys(np.flatnonzero(out).tolist(), limit) | self.too_large

    def is_hopeless(self, tried: np.ndarray) -> bool:
        """Whether this mask of injections is sure to break a limit."""
        # One that rules out the present state, which holds, has been taken too far away.
        shortfalls = [
            (known, _SHORTFALL_DOUBT)
            for point in self._points
            for known in point.shortfalls
            if not _rules_out(known, self._on, 0.0)
        ]
        return any(_rules_out(known, tried, doubt) for known, doubt in self._tangents + shortfalls)


def _rules_out(known: Tangent, on: np.ndarray, doubt: float) -> bool:
    change, size = known.change(on)
    return known.excess + change - doubt * size > 0
