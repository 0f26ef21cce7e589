"""The DC load flow of one topology, factorised once.

    A f = p               at each node but one reference in each island
    x f - A' angle = s    for each port that conducts

f is the flow of each port from its first node, p the injection of each node, A the incidence
matrix, x the reactance and s the phase shift, in per unit of 1 MVA. Flows are unknowns beside the
angles, as a coupler has no reactance to divide by.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from pprel.solvers.dispatch.network import Network

_MOST_DENSE = 130  # unknowns; up to here LAPACK is done before a sparse matrix is built


class DcFlow:
    """The flows of the `rated` ports, among those that conduct. `free` nodes are no reference."""

    def __init__(self, network: Network, conducts: np.ndarray, free: np.ndarray) -> None:
        ports, self._free = np.flatnonzero(conducts), np.flatnonzero(free)
        self._picked = np.flatnonzero(np.isfinite(network.rating_mw[ports]))
        self.rated = ports[self._picked]
        self._nodes, self._shift_rad = network.nodes, network.loop_shift_rad[ports]
        if len(self.rated):
            self._solve = _factorise(network, ports, self._free)

    def flows_mw(self, injected_mw: np.ndarray) -> np.ndarray:
        """By rated port, for injections by node that balance in each island."""
        if not len(self.rated):
            return np.zeros(0)
        return self._solve(np.concatenate([self._shift_rad, injected_mw[self._free]]))[self._picked]

    def factors(self) -> np.ndarray:
        """Nodes by rated ports: the flow that each MW injected adds."""
        by_node, count = np.zeros((self._nodes, len(self.rated))), len(self._shift_rad)
        if len(self.rated) and len(self._free):
            each = np.eye(count + len(self._free), len(self._free), -count)
            by_node[self._free] = self._solve(each)[self._picked].T
        return by_node


def _factorise(
    network: Network, ports: np.ndarray, free: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """Rows are Ohm's law, then the balances. Columns are the flows, then the angles."""
    count, size = len(ports), len(ports) + len(free)
    place = np.full(network.nodes, -1)
    place[free] = np.arange(count, size)
    ends = place[network.node[ports]]
    port, side = np.nonzero(ends >= 0)
    node, sign, each = ends[port, side], 1.0 - 2 * side, np.arange(count)
    rows, columns = np.concatenate([each, port, node]), np.concatenate([each, node, port])
    entries = np.concatenate([network.solvable_x_pu[ports], -sign, sign])
    if size > _MOST_DENSE:
        return splu(sparse.csc_matrix((entries, (rows, columns)), (size, size))).solve
    matrix = np.bincount(columns * size + rows, entries, size**2).reshape(size, size).T
    return partial(_solve_dense, *lapack.dgetrf(matrix, overwrite_a=True)[:2])


def _solve_dense(lu: np.ndarray, pivots: np.ndarray, sides: np.ndarray) -> np.ndarray:
    return lapack.dgetrs(lu, pivots, sides)[0]
