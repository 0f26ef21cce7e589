"""A net's short-circuit data, read once. The zero sequence waits for the first earth fault."""

from functools import cached_property

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.grid.elements import Elements
from pprel.solvers.short_circuit.machines import FaultSources
from pprel.solvers.short_circuit.network import SequenceBranches
from pprel.solvers.short_circuit.reader import Reader

_METHOD = (
    "Faults are bolted and follow IEC 60909 for maximum currents (c = 1.1, no load, neutral taps); "
    "voltages are per unit of the pre-fault voltage."
)


class FaultModel:
    """The sequence networks. What they rely on is added to `notes` as it is read."""

    def __init__(self, net: pandapowerNet, elements: Elements, notes: list[Note]) -> None:
        self.net, self.elements, self._notes = net, elements, notes
        read = Reader(net)
        self.network = SequenceBranches(net, elements)
        self.machines = FaultSources(read, elements)
        self.ports = self.network.ports(read, zero=False)
        self.ratio, self.lag = self.network.steps(read)
        self._add([Note("method", "", _METHOD), *read.finish("A short-circuit calculation")])

    @cached_property
    def zero(self) -> tuple[np.ndarray, np.ndarray]:
        """The zero-sequence admittances of the edges and of the machines."""
        read = Reader(self.net)
        admittances = self.network.ports(read, zero=True), self.machines.earthing(read)
        self._add(read.finish("A phase-to-earth fault"))
        return admittances

    def _add(self, notes: list[Note]) -> None:
        self._notes[:] = dict.fromkeys([*self._notes, *notes])
