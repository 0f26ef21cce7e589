"""Simulated years, and the estimates that they give."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pprel.core.constants import FEWEST_EVENTFUL_YEARS, Z_95
from pprel.execution.checkpoint import State
from pprel.sampling.estimators import Estimate, mean_of, ratio
from pprel.studies.adequacy.copper_plate import LOLE


class Block(NamedTuple):
    """The three indices of each year of a block."""

    system: np.ndarray  # by year and index
    plate: np.ndarray  # the same histories on the copper plate
    bus: np.ndarray  # by year, bus and index
    counts: dict[str, int]


class Sample:
    """Adds blocks up, in their order.

    Given the copper plate's exact indices, only what the network adds to them is estimated.
    `upgrade` gives a state that lacks it the "control" which its years were simulated with.
    """

    def __init__(
        self, buses: int, exact: np.ndarray | None, upgrade: Callable[[State], State] = dict
    ) -> None:
        self._exact, self._upgrade = exact, upgrade
        self._offset = np.zeros(3)  # the sum of what earlier years' exact indices differ by
        self._yearly: list[np.ndarray] = []
        self._sampled = np.zeros((2, 3))  # the sum and the sum of squares
        self._system = np.zeros((3, 3))  # those, and the sum of products with the sampled part
        self._bus = np.zeros((4, buses, 3))  # those, and the sum of products with the system
        self.years = 0
        self.eventful = 0
        self.counts: dict[str, int] = {}

    @property
    def controlled(self) -> bool:
        """Whether the estimate leans on the exact indices."""
        return self._exact is not None

    def add(self, block: Block) -> None:
        """Take in the next block."""
        system, bus = block.system, block.bus
        sampled = system if self._exact is None else system - block.plate
        self._sampled += np.sum([sampled, sampled**2], axis=1)
        self._system += np.sum([system, system**2, system * sampled], axis=1)
        self._bus += np.sum([bus, bus**2, bus * sampled[:, None], bus * system[:, None]], axis=1)
        self._yearly.append(system)
        self.years += len(system)
        self.eventful += int(np.count_nonzero(system[:, LOLE]))
        for name, count in block.counts.items():
            self.counts[name] = self.counts.get(name, 0) + count

    def state(self) -> State:
        """All that has been added, as arrays."""
        sums = {"sampled": self._sampled, "system": self._system, "bus": self._bus}
        counts = {f"count_{name}": np.array(count) for name, count in self.counts.items()}
        sums["control"] = np.full(3, np.nan) if self._exact is None else self._exact
        return {"yearly": self.yearly(), "offset": self._offset, **sums, **counts}

    def restore(self, state: State) -> None:
        """Go on from a `state`."""
        state = state if "control" in state else self._upgrade(state)
        self._sampled, self._system, self._bus = state["sampled"], state["system"], state["bus"]
        self._yearly, self.years = [state["yearly"]], len(state["yearly"])
        self.eventful = int(np.count_nonzero(state["yearly"][:, LOLE]))
        if self._exact is None or np.isnan(state["control"]).any():
            self._exact, self._sampled = None, self._system[:2].copy()
        else:
            self._offset = state.get("offset", 0) + self.years * (state["control"] - self._exact)
        self.counts = {
            name.removeprefix("count_"): int(count)
            for name, count in state.items()
            if name.startswith("count_")
        }

    def yearly(self) -> np.ndarray:
        """The indices of each year, as simulated."""
        return np.concatenate(self._yearly)

    def system(self) -> Estimate:
        """The system's indices."""
        mean, se = mean_of(self._sampled[0], self._sampled[1], self.years)
        if self._exact is None:
            return Estimate(mean, se)
        mean = mean + self._offset / self.years
        return Estimate(np.maximum(self._exact + mean, 0), np.hypot(se, self._unseen()))

    def _unseen(self) -> np.ndarray:
        """A network that has not mattered yet still may: allow for one more year with a loss."""
        return np.sqrt(self._system[1] / max(self.eventful, 1)) / self.years

    def bus(self) -> Estimate:
        """Each bus's sampled share of the system's estimate, with its error by the delta method."""
        total, squares, with_sampled, with_system = self._bus
        if self._exact is None:
            return mean_of(total, squares, self.years)
        value, se = self.system()
        share = ratio(total, self._system[0])
        gain = ratio(value * self.years, self._system[0])
        # What a bus has beyond its share of the system has a mean of 0.
        beyond = np.maximum(squares - 2 * share * with_system + share**2 * self._system[1], 0)
        joint = with_sampled - share * self._system[2]
        scatter = ratio(gain**2 * beyond + 2 * gain * share * joint, self.years * (self.years - 1))
        error = np.sqrt(np.maximum(scatter + (share * se) ** 2, 0))
        return Estimate(np.where(value == 0, 0, share * value), np.where(value == 0, 0, error))

    def precision(self) -> float:
        """The largest relative 95 % half-width of the three indices; NaN with no loss."""
        value, se = self.system()
        return float(np.fmax.reduce(ratio(Z_95 * se, value))) if self.eventful else np.nan

    def years_needed(self, precision: float) -> float:
        """The length of run that the years so far point to."""
        for_events = FEWEST_EVENTFUL_YEARS / max(self.eventful, 0.5)
        return self.years * float(np.fmax((self.precision() / precision) ** 2, for_events))
