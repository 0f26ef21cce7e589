"""Hand the program of `formulation` to HiGHS."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pprel.planning.maintenance.formulation import Milp


class Answer(NamedTuple):
    """`x` is empty if none was found in time."""

    x: np.ndarray
    bound: float  # of a MILP, in the unit of the aim
    prices: np.ndarray  # by row, of a relaxed program
    finished: bool


def solve(
    program: Milp, *, time_s: float, start: np.ndarray | None = None, gap: float = 0.0
) -> Answer:
    """With the policies of a feasible plan as `start`, they are whole; without, they may mix."""
    import highspy  # slow to import, and most plans need no solver

    policies, columns = len(program.item), len(program.cost)
    items = int(program.item.max()) + 1
    one_each = sparse.csr_array(
        (np.ones(policies), (program.item, np.arange(policies))), shape=(items, columns)
    )
    matrix = sparse.vstack([one_each, program.rows], format="csc")
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.offset_ = program.cost, program.offset
    model.col_lower_, model.col_upper_ = np.zeros(columns), np.full(columns, np.inf)
    model.row_lower_ = np.r_[np.ones(items), np.full(len(program.upper), -np.inf)]
    model.row_upper_ = np.r_[np.ones(items), program.upper]
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    if start is not None:
        whole, real = highspy.HighsVarType.kInteger, highspy.HighsVarType.kContinuous
        model.integrality_ = [whole] * policies + [real] * (columns - policies)

    highs = highspy.Highs()
    settings = {"output_flag": False, "time_limit": max(time_s, 0.01), "mip_rel_gap": gap}
    for name, value in (settings | {"mip_feasibility_tolerance": 1e-9}).items():
        highs.setOptionValue(name, value)
    highs.passModel(model)
    if start is not None:
        first = highspy.HighsSolution()
        first.col_value = _completed(program, start).tolist()
        highs.setSolution(first)
    highs.run()
    found, status = highs.getSolution(), highs.getModelStatus()
    finished = status == highspy.HighsModelStatus.kOptimal
    sound = finished or status == highspy.HighsModelStatus.kTimeLimit
    return Answer(
        np.array(found.col_value if found.value_valid else []),
        highs.getInfo().mip_dual_bound * program.unit if sound else -np.inf,
        np.maximum(-np.array(found.row_dual[items:]), 0),
        finished,
    )


def _completed(program: Milp, taken: np.ndarray) -> np.ndarray:
    """With the least values of the continuous columns, of which a row has at most one."""
    x = np.r_[taken, np.zeros(len(program.cost) - len(taken))]
    over, relief = program.rows @ x - program.upper, sparse.coo_array(program.rows[:, len(taken) :])
    np.maximum.at(x, len(taken) + relief.col, -over[relief.row] / relief.data)
    return x
