"""Solve a nodal admittance matrix: leaves first, in linear time; what is meshed, by sparse LU."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from pprel.core.kernels import kernel

_COLUMNS_AT_ONCE = 256


class Factor:
    """The matrix of two-ports between `ends` and of shunts, factorised.

    `leak` earths each node by that share of its own admittance, so that a floating part has a
    huge impedance and not a singular one.
    """

    def __init__(
        self, ends: np.ndarray, ports: np.ndarray, shunt: np.ndarray, *, leak: float = 0.0
    ) -> None:
        diagonal, pairs, mutual = _assemble(ends, ports, shunt)
        if leak:
            diagonal += leak * (np.abs(diagonal) + 1)
        *self._tree, self.core = _peel(diagonal, pairs, mutual)
        self._remainder = diagonal, pairs, mutual

    @cached_property
    def _lu(self) -> Any:
        diagonal, pairs, mutual = self._remainder
        own = np.arange(len(self.core))
        place = np.full(len(diagonal), -1)
        place[self.core] = own
        kept = (place[pairs] >= 0).all(axis=1)
        one, other = place[pairs[kept]].T
        entries = np.concatenate([diagonal[self.core], *mutual[kept].T])
        at = np.concatenate([own, one, other]), np.concatenate([own, other, one])
        return splu(csc_array((entries, at), shape=(len(own), len(own))))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lu"}

    def solve(self, current: np.ndarray) -> np.ndarray:
        """The voltages that injected currents give. The argument is overwritten."""
        order, parent, lower, upper, own_z = self._tree
        _gather(order, parent, lower, current)
        if len(self.core):
            current[self.core] = self._lu.solve(current[self.core])
        _scatter(order, parent, upper, own_z, current)
        return current

    def self_impedances(self) -> np.ndarray:
        """The diagonal of the inverse."""
        size = len(self.core)
        z = np.zeros(len(self._remainder[0]), complex)
        for first in range(0, size, _COLUMNS_AT_ONCE):
            columns = np.eye(size, min(_COLUMNS_AT_ONCE, size - first), -first, dtype=complex)
            own = self.core[first : first + _COLUMNS_AT_ONCE]
            z[own] = self._lu.solve(columns).diagonal(-first)
        order, parent, lower, upper, own_z = self._tree
        z[order] = 1
        _scatter(order, parent, -lower * upper, own_z, z)
        return z


@kernel
def _assemble(
    ends: np.ndarray, ports: np.ndarray, shunt: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The diagonal, and each pair of neighbours once with its two entries: parallels are summed."""
    diagonal = shunt.copy()
    pairs, mutual = np.empty_like(ends), np.zeros((len(ends), 2), np.complex128)
    known = {-1: -1}  # the entry gives numba the types
    count = 0
    for edge in range(len(ends)):
        one, other = ends[edge, 0], ends[edge, 1]
        diagonal[one] += ports[edge, 0, 0]
        diagonal[other] += ports[edge, 1, 1]
        if one == other:
            diagonal[one] += ports[edge, 0, 1] + ports[edge, 1, 0]
        elif ports[edge, 0, 1] != 0:
            key = min(one, other) * len(shunt) + max(one, other)
            if key not in known:
                known[key] = count
                pairs[count, 0], pairs[count, 1] = one, other
                count += 1
            pair = known[key]
            side = 0 if pairs[pair, 0] == one else 1
            mutual[pair, side] += ports[edge, 0, 1]
            mutual[pair, 1 - side] += ports[edge, 1, 0]
    return diagonal, pairs[:count], mutual[:count]


@kernel
def _peel(diagonal: np.ndarray, pairs: np.ndarray, mutual: np.ndarray) -> tuple[np.ndarray, ...]:
    """Eliminate leaves until only loops are left. A root is its own parent, with no coupling."""
    size = len(diagonal)
    degree, last_pair = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for pair in range(len(pairs)):
        for side in range(2):
            degree[pairs[pair, side]] += 1
            last_pair[pairs[pair, side]] ^= pair  # once one pair is left, this is its number
    order, parent = np.empty(size, np.int64), np.arange(size)
    lower, upper = np.zeros(size, np.complex128), np.zeros(size, np.complex128)
    own_z = np.zeros(size, np.complex128)
    count = 0
    for start in range(size):
        node = start
        while 0 <= degree[node] <= 1:
            order[count] = node
            count += 1
            own_z[node] = 1 / diagonal[node]
            if degree[node] == 1:
                pair = last_pair[node]
                side = 0 if pairs[pair, 0] == node else 1
                above = parent[node] = pairs[pair, 1 - side]
                upper[node] = mutual[pair, side] * own_z[node]
                lower[node] = mutual[pair, 1 - side] * own_z[node]
                diagonal[above] -= lower[node] * mutual[pair, side]
                degree[above] -= 1
                last_pair[above] ^= pair
            degree[node] = -1
            node = parent[node]
    return order[:count], parent, lower, upper, own_z, np.flatnonzero(degree > 0)


@kernel
def _gather(order: np.ndarray, parent: np.ndarray, lower: np.ndarray, x: np.ndarray) -> None:
    for node in order:
        x[parent[node]] -= lower[node] * x[node]


@kernel
def _scatter(
    order: np.ndarray, parent: np.ndarray, upper: np.ndarray, own_z: np.ndarray, x: np.ndarray
) -> None:
    for node in order[::-1]:
        x[node] = own_z[node] * x[node] - upper[node] * x[parent[node]]
