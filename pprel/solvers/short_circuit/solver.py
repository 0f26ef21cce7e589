"""The way in: masks to a circuit, with the latest circuits kept."""

from collections import Counter
from functools import cached_property, partial

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.core.cache import BoundedCache
from pprel.errors import InputError
from pprel.grid.elements import Elements
from pprel.solvers.short_circuit.circuit import FaultCircuit
from pprel.solvers.short_circuit.model import FaultModel
from pprel.solvers.short_circuit.reference import Bench, ReferenceCircuit
from pprel.solvers.short_circuit.state import SequenceNetworks

_ENGINES = ("auto", "pandapower")
_CACHED_POINTS = 250_000  # over all circuits kept; a point takes about 200 bytes
_FEWEST_CIRCUITS, _MOST_CIRCUITS = 5, 1024


class FaultSolver:
    """Short circuits on a net, which it reads at the first `connect` and never changes.

    `notes` grows with what was relied on, and `counts` has the faults solved by each route.
    """

    def __init__(self, net: pandapowerNet, elements: Elements, *, engine: str = "auto") -> None:
        if engine not in _ENGINES:
            raise InputError(f"Unknown engine {engine!r}. Name one of {', '.join(_ENGINES)}.")
        self._net, self._elements, self._engine = net, elements, engine
        self.notes: list[Note] = []
        self.counts: Counter[str] = Counter()
        self._circuits: BoundedCache[FaultCircuit] = BoundedCache(_CACHED_POINTS)

    @cached_property
    def _model(self) -> FaultModel:
        return FaultModel(self._net, self._elements, self.notes)

    @cached_property
    def _bench(self) -> Bench:
        return Bench(self._model)

    def require_data(self, *, earth_faults: bool) -> None:
        """Read the net now, which refuses what it lacks."""
        _ = self._model.zero if earth_faults else self._model

    def connect(
        self,
        terminal_closed: np.ndarray,
        coupler_closed: np.ndarray,
        source_on: np.ndarray,
        injection_on: np.ndarray,
    ) -> FaultCircuit:
        """The circuit of a switch state. For an islanding unit only `injection_on` counts."""
        machines = self._model.machines
        on = np.concatenate([source_on[machines.main], injection_on, np.ones(machines.wards, bool)])
        on &= machines.active & self._elements.bus_in_service[machines.bus]
        return self._circuit(np.concatenate([terminal_closed, coupler_closed]), on)

    def _circuit(self, closed: np.ndarray, on: np.ndarray) -> FaultCircuit:
        key = np.packbits(closed).tobytes() + np.packbits(on).tobytes()
        if (circuit := self._circuits.get(key)) is not None:
            return circuit
        state = SequenceNetworks(self._model, closed, on)
        without = partial(self._without, closed, on)
        if self._engine == "pandapower":
            circuit = ReferenceCircuit(state, self.counts, without, self._bench)
        else:
            circuit = FaultCircuit(state, self.counts, without)
        points = max(self._model.network.graph.size, _CACHED_POINTS // _MOST_CIRCUITS)
        return self._circuits.keep(key, circuit, min(points, _CACHED_POINTS // _FEWEST_CIRCUITS))

    def _without(self, closed: np.ndarray, on: np.ndarray, injection: int) -> FaultCircuit:
        on = on.copy()
        on[len(self._model.machines.main) + injection] = False
        return self._circuit(closed, on)
