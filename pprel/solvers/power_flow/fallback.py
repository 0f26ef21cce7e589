"""Hands islands to pandapower, and remembers the answers for islands that do not change."""

from collections import OrderedDict
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from pprel.core.assumptions import Note
from pprel.grid.elements import Elements
from pprel.solvers.power_flow.model import MESH, RUNPP, FlowModel
from pprel.solvers.power_flow.newton import Answer, IslandMatrix, island_key
from pprel.solvers.power_flow.prepare import Prepared
from pprel.solvers.power_flow.reference import Reference
from pprel.solvers.power_flow.state import FlowState

T = TypeVar("T")

_MESHED = "Islands with several sources, many loops, or a loop and a gen are solved by pandapower."
_UNSETTLED = "Islands on which the sweep does not converge are tried again by pandapower."


class Memo(Generic[T]):
    """The most recently used values. They grow with their keys, so the keys' size is bounded."""

    def __init__(self, most_bytes: int) -> None:
        self.values: OrderedDict[bytes, T] = OrderedDict()
        self.free_bytes, self.misses = most_bytes, 0

    def get(self, key: bytes, make: Callable[[], T]) -> T:
        """The value of a key, made if it is not kept."""
        if key in self.values:
            self.values.move_to_end(key)
            return self.values[key]
        value = self.values[key] = make()
        self.misses += 1
        self.free_bytes -= len(key) + 500
        while self.free_bytes < 0 and len(self.values) > 1:
            self.free_bytes += len(self.values.popitem(last=False)[0]) + 500
        return value


class Fallback:
    """Everything that the sweep leaves unsolved."""

    def __init__(
        self, prepared: Prepared, elements: Elements, model: FlowModel, notes: list[Note]
    ) -> None:
        self.prepared, self.elements, self.model, self.notes = prepared, elements, model, notes
        self.islands: Memo[IslandMatrix] = Memo(2_000_000)
        self.answers: Memo[Answer | None] = Memo(32_000_000)

    def __getstate__(self) -> dict[str, object]:
        # Sparse factors cannot be pickled.
        return {**self.__dict__, "islands": Memo(2_000_000)}

    @cached_property
    def reference(self) -> Reference:
        """Built on first use: most studies never need it."""
        return Reference(self.prepared, self.elements, self.model)

    def solve(
        self,
        state: FlowState,
        left: np.ndarray,
        power: np.ndarray,
        on: np.ndarray,
        shares: np.ndarray,
    ) -> Iterator[Answer | None]:
        """Answers for the islands in `left`; None for one that diverges."""
        by_runpp = []
        for island in left:
            if island["solver"] == RUNPP:
                by_runpp.append(island)
            else:
                yield self._by_newton(state, island, power, on, shares)
        if by_runpp:  # together, as DC links join them
            yield self._by_runpp(state, by_runpp, power, on)

    def _by_newton(
        self, state: FlowState, row: np.void, power: np.ndarray, on: np.ndarray, shares: np.ndarray
    ) -> Answer | None:
        key = island_key(state, row)
        island = self.islands.get(key, lambda: self._build(state, row))
        power, on = power[island.injections], on[island.injections]
        return self.answers.get(
            key + power.tobytes() + on.tobytes(),
            lambda: island.solve(power, on, shares[row["root"] : row["stop_node"]]),
        )

    def _build(self, state: FlowState, row: np.void) -> IslandMatrix:
        if row["solver"] <= MESH or not row["radial"]:
            note = Note("method", "bus", _UNSETTLED if row["solver"] <= MESH else _MESHED)
            if note not in self.notes:
                self.notes.append(note)
        return IslandMatrix(state, row)

    def _by_runpp(
        self, state: FlowState, rows: list[np.void], power: np.ndarray, on: np.ndarray
    ) -> Answer | None:
        live = np.zeros(len(state.bus_node), bool)
        for row in rows:
            live[state.buses_of(row)] = True
        inside = live[self.model.injection_bus]
        parts = [island_key(state, row) for row in rows]
        key = b"".join([b"runpp", *parts, power[inside].tobytes(), on[inside].tobytes()])
        return self.answers.get(key, lambda: self.reference.solve(state, live, power, on))
