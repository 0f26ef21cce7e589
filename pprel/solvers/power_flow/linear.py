"""A linear model of a state, to choose which injections to try switching off.

It keeps series impedances only, with every voltage at 1 pu and the sources grounded. Its matrix
is symmetric, so one solve gives the effect of every injection on one quantity.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix

from pprel.core.kernels import kernel
from pprel.solvers.power_flow.newton import add_up
from pprel.solvers.power_flow.predictor import factorise
from pprel.solvers.power_flow.state import FlowState
from pprel.solvers.power_flow.topology import inverse

_ROUNDING = 1e-9  # smaller shares of a current are noise from the sparse solver
_DENSE_NODES = 60  # up to here, inverting beats setting up a sparse matrix


@kernel
def _tree_drops(nodes: np.ndarray, drawn: np.ndarray) -> None:
    """Turn the currents drawn at the nodes into voltage drops, in place."""
    for k in range(len(nodes) - 1, 0, -1):
        drawn[nodes[k]["parent"]] += drawn[k]
    drawn[0] = 0
    for k in range(1, len(nodes)):
        parent = nodes[k]["parent"]
        drawn[k] = drawn[parent] + drawn[k] * inverse(nodes[k]["y_series"]) if parent else 0j


def _solver(
    near: np.ndarray, far: np.ndarray, y: np.ndarray, size: int, free: np.ndarray
) -> Callable[[np.ndarray], np.ndarray] | None:
    """From the currents at the free nodes to their drops; None if the matrix is singular."""
    values, rows, columns = (np.concatenate(pair) for pair in ((y, -y), (near, near), (near, far)))
    if size > _DENSE_NODES:
        factors = factorise(csr_matrix((values, (rows, columns)), (size, size))[free][:, free])
        return None if factors is None else factors.solve
    matrix = add_up(rows * size + columns, values, size * size).reshape(size, size)
    try:
        return np.linalg.inv(matrix[free][:, free]).dot
    except np.linalg.LinAlgError:
        return None


class Linear:
    """Tree arrays for radial islands, matrix factors for the others."""

    def __init__(self, state: FlowState) -> None:
        self.state, self.size = state, len(state.nodes)
        self.slot = state.model.ends["slot"][state.links["end"]]
        self.y_series, self.percent = state.model.ends["y_series"], state.model.ends["percent"]
        self.factors = None
        if not state.islands["radial"].all():
            meshed = ~state.islands["radial"][state.nodes["island"]]
            meshed[0] = meshed[state.source_node] = False
            self.meshed = np.flatnonzero(meshed)
            near, far = state.links["node"], state.links["far_node"]
            y = state.model.ends["y_series"][state.links["end"]] * (far > 0)
            self.factors = _solver(near, far, y, self.size, self.meshed)

    def loading_relief(self, branch: int, current: np.ndarray) -> np.ndarray:
        """By injection, the fall in a branch's loading if its `current` stops."""
        return (self._loading_gradient(branch, self._loaded_drops(current)) * current).real

    def loading_gradient(self, branches: np.ndarray, current: np.ndarray) -> np.ndarray:
        """Branches by injections. The real part of its product with a current is a relief."""
        drops = self._loaded_drops(current)
        rows = [self._loading_gradient(branch, drops) for branch in branches]
        return np.reshape(rows, (len(branches), len(current)))

    def _loading_gradient(self, branch: int, drops: np.ndarray) -> np.ndarray:
        model = self.state.model
        loading, worst = 0j, None
        for link in (self.slot == model.loading_slots.start + branch).nonzero()[0].tolist():
            end, near, far = self.state.links.item(link)
            y, percent = self.y_series.item(end), self.percent.item(end)
            here = percent * y * (drops.item(far) - drops.item(near))
            if far and abs(here) > abs(loading):
                loading, worst = here, (near, far, y, percent)
        if worst is None:
            return np.zeros(len(model.injection_bus), complex)
        near, far, y, percent = worst
        probe = np.zeros(self.size, complex)
        probe[far], probe[near] = y, -y
        share = self._shares(probe)[self.state.injection_node]
        return percent * abs(loading) / loading * share

    def voltage_relief(self, bus: int, current: np.ndarray) -> np.ndarray:
        """By injection, the rise in a bus's voltage if its `current` stops."""
        return (self.voltage_gradient(bus) * current).real

    def voltage_gradient(self, bus: int) -> np.ndarray:
        """The same per unit of current."""
        probe = np.zeros(self.size, complex)
        probe[self.state.bus_node[bus]] = 1
        return self._drops(probe)[self.state.injection_node]

    def source_relief(self, source: int, current: np.ndarray) -> np.ndarray:
        """By injection, the fall in a source's power if its `current` stops."""
        return (self.source_gradient(source) * current).real

    def source_gradient(self, source: int) -> np.ndarray:
        """The same per unit of current."""
        state = self.state
        node = state.source_node[source]
        if node == 0:
            return np.zeros(len(state.injection_node), complex)
        here = state.links["node"] == node
        y = state.model.ends["y_series"][state.links["end"][here]]
        share = self._shares(add_up(state.links["far_node"][here], y, self.size))
        share[node] = 1
        share /= np.count_nonzero(state.source_node == node)
        return share[state.injection_node]

    def weakest_bus(self, current: np.ndarray) -> int:
        """The live bus farthest from 1 pu, or -1 if all are dead."""
        state = self.state
        node = state.bus_node[state.model.vm_slots]
        if not node.any():
            return -1
        vm_pu = np.abs(state.nodes["v_start"]) - self._loaded_drops(current).real
        return int(np.argmax(np.where(node > 0, np.abs(vm_pu[node] - 1), -1)))

    def _loaded_drops(self, current: np.ndarray) -> np.ndarray:
        drawn = add_up(self.state.injection_node, current, self.size)
        return self._drops(drawn + self.state.nodes["demand"].conj())

    def _drops(self, drawn: np.ndarray) -> np.ndarray:
        drops = drawn.copy()
        _tree_drops(self.state.nodes, drops)
        if self.factors is not None:
            drops[self.meshed] = self.factors(drawn[self.meshed])
            drops[self.state.source_node] = 0
        return drops

    def _shares(self, probe: np.ndarray) -> np.ndarray:
        """By node, the share of its current that takes the probed path."""
        share = self._drops(probe)
        share[np.abs(share) < _ROUNDING] = 0
        return share
