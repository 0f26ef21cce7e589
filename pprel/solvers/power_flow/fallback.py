"""Hands islands to pandapower, and remembers the answers for islands that do not change."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from pprel.core.assumptions import Note
from pprel.core.cache import BoundedCache
from pprel.grid.elements import Elements
from pprel.solvers.power_flow.model import MESH, RUNPP, FlowModel
from pprel.solvers.power_flow.newton import Answer, IslandMatrix, island_key
from pprel.solvers.power_flow.prepare import Prepared
from pprel.solvers.power_flow.reference import Reference
from pprel.solvers.power_flow.state import FlowState
from pprel.solvers.power_flow.taps import Regulators

_MESHED = "Islands with several sources, many loops, or a loop and a gen are solved by pandapower."
_UNSETTLED = "Islands on which the sweep does not converge are tried again by pandapower."
# Values grow with their keys, so the keys' bytes are bounded, with some more for each entry.
_ISLAND_BYTES, _ANSWER_BYTES, _ENTRY_BYTES = 2_000_000, 32_000_000, 500


class Fallback:
    """Everything that the sweep leaves unsolved. `solved` counts the answers not from memory."""

    def __init__(
        self,
        prepared: Prepared,
        elements: Elements,
        model: FlowModel,
        regulators: Regulators,
        notes: list[Note],
    ) -> None:
        self.prepared, self.elements, self.model, self.notes = prepared, elements, model, notes
        self._regulators = regulators
        self.islands: BoundedCache[IslandMatrix] = BoundedCache(_ISLAND_BYTES)
        self._answers: BoundedCache[tuple[Answer | None]] = BoundedCache(_ANSWER_BYTES)
        self.solved = 0

    def __getstate__(self) -> dict[str, object]:
        # Sparse factors cannot be pickled.
        return {**self.__dict__, "islands": BoundedCache(_ISLAND_BYTES)}

    @cached_property
    def reference(self) -> Reference:
        """Built on first use: most studies never need it."""
        return Reference(self.prepared, self.elements, self.model, self._regulators)

    def solve(
        self,
        state: FlowState,
        left: np.ndarray,
        power: np.ndarray,
        on: np.ndarray,
        shares: np.ndarray,
        limits_mvar: np.ndarray | None,
    ) -> Iterator[Answer | None]:
        """Answers for the islands in `left`; None for one that diverges."""
        by_runpp = []
        for island in left:
            if island["solver"] == RUNPP:
                by_runpp.append(island)
            else:
                yield self._by_newton(state, island, power, on, shares, limits_mvar)
        if by_runpp:  # together, as DC links join them
            yield self._by_runpp(state, by_runpp, power, on, limits_mvar)

    def _by_newton(
        self,
        state: FlowState,
        row: np.void,
        power: np.ndarray,
        on: np.ndarray,
        shares: np.ndarray,
        limits_mvar: np.ndarray | None,
    ) -> Answer | None:
        key = island_key(state, row)
        island = self.islands.get(key) or self.islands.keep(
            key, self._build(state, row), len(key) + _ENTRY_BYTES
        )
        power, on = power[island.injections], on[island.injections]
        if limits_mvar is not None:
            limits_mvar = limits_mvar[:, island.gens]
            key += limits_mvar.tobytes()
        return self._answer(
            key + power.tobytes() + on.tobytes(),
            lambda: island.solve(power, on, shares[row["root"] : row["stop_node"]], limits_mvar),
        )

    def _answer(self, key: bytes, solve: Callable[[], Answer | None]) -> Answer | None:
        if (kept := self._answers.get(key)) is None:
            self.solved += 1
            kept = self._answers.keep(key, (solve(),), len(key) + _ENTRY_BYTES)
        return kept[0]

    def _build(self, state: FlowState, row: np.void) -> IslandMatrix:
        if row["solver"] <= MESH or not row["radial"]:
            note = Note("method", "bus", _UNSETTLED if row["solver"] <= MESH else _MESHED)
            if note not in self.notes:
                self.notes.append(note)
        return IslandMatrix(state, row)

    def _by_runpp(
        self,
        state: FlowState,
        rows: list[np.void],
        power: np.ndarray,
        on: np.ndarray,
        limits_mvar: np.ndarray | None,
    ) -> Answer | None:
        live = np.zeros(len(state.bus_node), bool)
        for row in rows:
            live[state.buses_of(row)] = True
        inside = live[self.model.injection_bus]
        parts = [island_key(state, row) for row in rows]
        parts += [] if limits_mvar is None else [limits_mvar.tobytes()]
        key = b"".join([b"runpp", *parts, power[inside].tobytes(), on[inside].tobytes()])
        return self._answer(key, lambda: self.reference.solve(state, live, power, on, limits_mvar))
