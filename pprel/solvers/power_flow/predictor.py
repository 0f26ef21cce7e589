"""Newton-Raphson steps without the overhead of pandapower's, which then confirms the solution.

pandapower rebuilds its FACTS and DC matrices at every step, which costs ten times the step itself.
"""

import numpy as np
from scipy.sparse import csc_matrix, spmatrix
from scipy.sparse.linalg import SuperLU, splu

from pprel.solvers.power_flow.internals import NewtonProblem


def factorise(matrix: spmatrix) -> SuperLU | None:
    """Sparse LU factors, or None if the matrix is singular."""
    try:
        return splu(matrix.tocsc())
    except RuntimeError:
        return None


def drawn_at(problem: NewtonProblem, vm: np.ndarray) -> np.ndarray:
    """The power that each node draws at these voltages."""
    demand, shares = problem.demand, problem.zip_shares.T
    if not shares.any():
        return demand
    linear, square = vm - 1, vm**2 - 1
    p_mw = demand.real * (1 + shares[0] * linear + shares[1] * square)
    return p_mw + 1j * demand.imag * (1 + shares[2] * linear + shares[3] * square)


def predict(
    problem: NewtonProblem, v: np.ndarray, tolerance_mva: float, iterations: int
) -> np.ndarray | None:
    """The voltages that pandapower's steps lead to from `v`, or None if they lead nowhere."""
    size, y = len(v), problem.y.tocoo()
    # Unknowns are angles then magnitudes, and equations P then Q, of the nodes that are not held.
    unknown = np.concatenate([problem.pv, problem.pq, size + problem.pq])
    place = np.full(2 * size, -1)
    place[unknown] = np.arange(len(unknown))
    row, column = np.r_[y.row, :size], np.r_[y.col, :size]
    rows = place[np.concatenate([row, row, size + row, size + row])]
    columns = place[np.concatenate([column, size + column, column, size + column])]
    kept = (rows >= 0) & (columns >= 0)
    pattern, shape = (rows[kept], columns[kept]), (len(unknown), len(unknown))
    for _ in range(iterations + 1):
        vm, sent = np.abs(v), v * np.conj(problem.y @ v)
        excess = sent + drawn_at(problem, vm) - problem.gen_mw
        mismatch = np.concatenate([excess.real, excess.imag])[unknown]
        if np.abs(mismatch).max() < tolerance_mva:
            return v
        terms = v[y.row] * np.conj(y.data * v[y.col])
        by_angle = 1j * np.concatenate([-terms, sent])
        by_vm = np.concatenate([terms, sent]) / vm[column]
        values = np.concatenate([by_angle.real, by_vm.real, by_angle.imag, by_vm.imag])
        factors = factorise(csc_matrix((values[kept], pattern), shape))
        if factors is None:
            return None
        polar = np.concatenate([np.angle(v), vm])
        polar[unknown] -= factors.solve(mismatch)
        v = polar[size:] * np.exp(1j * polar[:size])
    return None
