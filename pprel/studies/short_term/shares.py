"""An index by step, and what it is made of."""

from collections import defaultdict
from functools import partial

import numpy as np

from pprel.studies.short_term.margins import Index
from pprel.studies.short_term.problem import ShortTermProblem


class Shares:
    """Weighted sums over states. The places are the buses for PLC, and the units for PGC."""

    def __init__(self, problem: ShortTermProblem, index: Index, steps: int | None = None) -> None:
        steps, system = steps or len(problem.forecast), problem.system
        places = len(system.elements.bus_index) if index == "plc" else problem.units
        self.value = np.zeros(steps)
        self.unsolved = np.zeros(steps)  # the part of `value` that is due to solver failures
        # How far below and above `value` the truth may lie, by FORM's own error.
        self.error_below, self.error_above = np.zeros(steps), np.zeros(steps)
        self.resampled = np.zeros(steps)  # the part of `value` that was sampled, as FORM was off
        self.place_chance = np.zeros((steps, places))
        self.place_mw = np.zeros((steps, places))
        self.by_input = np.zeros((steps, len(problem.inputs)))
        self.by_set: dict[tuple[int, ...], np.ndarray] = defaultdict(partial(np.zeros, steps))

    def add(self, other: "Shares", factor: float | np.ndarray) -> None:
        """Add another's sums, times a factor that may differ by step."""
        factor = np.broadcast_to(factor, self.value.shape)
        self.value += factor * other.value
        self.unsolved += factor * other.unsolved
        self.error_below += factor * other.error_below
        self.error_above += factor * other.error_above
        self.resampled += factor * other.resampled
        self.place_chance += factor[:, None] * other.place_chance
        self.place_mw += factor[:, None] * other.place_mw
        self.by_input += factor[:, None] * other.by_input
        for out, value in other.by_set.items():
            self.by_set[out] += factor * value

    def set_step(self, step: int, other: "Shares") -> None:
        """Take one step's sums from shares that have no other."""
        for name in ("value", "unsolved", "place_chance", "place_mw", "by_input"):
            getattr(self, name)[step] = getattr(other, name)[0]
        for out, value in other.by_set.items():
            self.by_set[out][step] = value[0]


class IndexEstimate:
    """The shares of an index, with its bounds and standard errors by step."""

    def __init__(self, shares: Shares) -> None:
        self.shares = shares
        self.lower = np.maximum(shares.value - shares.unsolved - shares.error_below, 0)
        self.upper = shares.value + shares.error_above
        self.se = np.zeros(len(shares.value))
        self.mw_se = np.zeros(len(shares.value))
        self.place_se: np.ndarray | None = None  # chance and MW x steps x places
        self.counts: dict[str, float] = {}
