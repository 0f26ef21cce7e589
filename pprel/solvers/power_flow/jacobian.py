"""The Jacobian of an island's load flow, and its solvers. `linear` has the equations.

Nodes are numbered from 0, parents first. Unknowns are angles then magnitudes, and equations P then
Q. The Jacobian is a list of entries: four for each branch end, and four for each node.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse import csc_matrix

from pprel.core.kernels import kernel
from pprel.solvers.power_flow.predictor import factorise

_DENSE_NODES = 70  # up to here, a dense matrix beats setting up a sparse one

Solve = Callable[[np.ndarray, bool], np.ndarray]  # from a right side, and whether to transpose


def pattern(near: np.ndarray, far: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each entry."""
    row, column = np.concatenate((near, np.arange(size))), np.concatenate((far, np.arange(size)))
    lower, right = row + size, column + size
    return np.concatenate((row, row, lower, lower)), np.concatenate((column, right, column, right))


@kernel(error_model="numpy")
def differentiate(
    near: np.ndarray,
    far: np.ndarray,
    y_mutual: np.ndarray,
    y_own: np.ndarray,
    demand: np.ndarray,
    demand_per_vm: np.ndarray,
    x: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The voltages, the mismatch and the entries at `x`."""
    size, ends = len(y_own), len(near)
    v, across = np.empty(size, np.complex128), np.zeros(size, np.complex128)
    mismatch, values = np.empty(2 * size), np.empty((4, ends + size))
    for k in range(size):
        v[k] = x[size + k] * complex(np.cos(x[k]), np.sin(x[k]))
    for k in range(ends + size):
        if k < ends:
            sent = v[near[k]] * (y_mutual[k] * v[far[k]]).conjugate()
            across[near[k]] += sent
            by_angle, by_vm = -1j * sent, sent * (1 / x[size + far[k]])
        else:
            node, vm = k - ends, x[size + k - ends]
            own = vm * vm * y_own[node].conjugate()
            excess = across[node] + own + demand[node]
            mismatch[node], mismatch[size + node] = excess.real, excess.imag
            by_angle = 1j * across[node]
            by_vm = (across[node] + 2 * own) * (1 / vm) + demand_per_vm[node]
        values[0, k], values[1, k] = by_angle.real, by_vm.real
        values[2, k], values[3, k] = by_angle.imag, by_vm.imag
    return v, mismatch, values.ravel()


def solver(
    row: np.ndarray,
    column: np.ndarray,
    values: np.ndarray,
    held: np.ndarray,
    parent: np.ndarray | None,
) -> Solve:
    """With the `held` unknowns in place of their equations. It gives 0 if that is singular.

    `parent` is by node for a radial island, and None for any other.
    """
    size, values = len(held), values * ~held[row]
    if parent is not None:
        return lambda right, transposed: _solve_tree(
            *((column, row) if transposed else (row, column)), values, held, parent, right
        )
    fixed = np.flatnonzero(held)
    row, column = np.concatenate((row, fixed)), np.concatenate((column, fixed))
    values = np.concatenate((values, np.ones(len(fixed))))
    if size <= 2 * _DENSE_NODES:
        matrix = np.bincount(column * size + row, values, size * size).reshape(size, size).T
        lu, pivots, singular = dgetrf(matrix, overwrite_a=True)
        if not singular:
            return lambda right, transposed: dgetrs(lu, pivots, right, int(transposed))[0]
    elif (factors := factorise(csc_matrix((values, (row, column)), (size, size)))) is not None:
        return lambda right, transposed: factors.solve(right, "T" if transposed else "N")
    return lambda right, transposed: np.zeros(size)


@kernel
def _solve_tree(
    row: np.ndarray,
    column: np.ndarray,
    values: np.ndarray,
    held: np.ndarray,
    parent: np.ndarray,
    right: np.ndarray,
) -> np.ndarray:
    """Eliminate two rows a node, from the leaves inwards: a tree has no fill."""
    size = len(parent)
    # By node, its two equations: its own two columns, its parent's two, and the right side.
    own, in_parent = np.zeros((size, 2, 5)), np.zeros((size, 2, 2))
    for k in range(len(values)):
        i, j = int(row[k] >= size), int(column[k] >= size)
        near, far = row[k] - i * size, column[k] - j * size
        if near < far:
            in_parent[far, i, j] += values[k]
        else:
            own[near, i, j + 2 * (near > far)] += values[k]
    for node in range(size):
        for i in range(2):
            own[node, i, i] += held[i * size + node]
            own[node, i, 4] = right[i * size + node]
    x = np.zeros(2 * size)
    for node in range(size - 1, -1, -1):
        a, b, c, d = own[node, 0, 0], own[node, 0, 1], own[node, 1, 0], own[node, 1, 1]
        if a * d == b * c:
            return x
        scale = 1 / (a * d - b * c)
        for j in range(2, 5):
            one, other = own[node, 0, j], own[node, 1, j]
            one, other = (d * one - b * other) * scale, (a * other - c * one) * scale
            own[node, 0, j], own[node, 1, j] = one, other
            for i in range(2 if node else 0):
                fill = in_parent[node, i, 0] * one + in_parent[node, i, 1] * other
                own[parent[node], i, j - 2 if j < 4 else 4] -= fill
    for node in range(size):
        above = parent[node] if node else 0
        for i in range(2):
            known = own[node, i, 2] * x[above] + own[node, i, 3] * x[size + above]
            x[i * size + node] = own[node, i, 4] - known
    return x
