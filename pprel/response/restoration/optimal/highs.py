"""Hand a program, written as lists, to HiGHS."""

import highspy
import numpy as np
from scipy.sparse import csr_matrix

Terms = list[tuple[int, float]]  # columns with their coefficients
Column = tuple[float, float, bool]  # its bounds, and whether it is a whole number
Row = tuple[Terms, float, float]

_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def minimise(cost: Terms, columns: list[Column], rows: list[Row], nodes: int) -> highspy.Highs:
    """Solve from scratch. Only nodes and pivots end the search, so no clock shapes a result."""
    highs = highspy.Highs()
    for name, value in (*_OPTIONS.items(), ("mip_max_nodes", nodes)):
        highs.setOptionValue(name, value)
    low, high, whole = np.array(columns, float).T.copy()
    every, costs = np.arange(len(columns), dtype=np.int32), np.zeros(len(columns))
    for column, coefficient in cost:
        costs[column] = coefficient
    highs.addVars(len(columns), low, high)
    highs.changeColsCost(len(columns), every, costs)
    highs.changeColsIntegrality(len(columns), every, whole.astype(np.uint8) * (nodes > 0))
    places, values = zip(*(term for terms, _, _ in rows for term in terms), strict=True)
    row = np.repeat(np.arange(len(rows)), [len(terms) for terms, _, _ in rows])
    matrix = csr_matrix((np.array(values, float), (row, places)), (len(rows), len(columns)))
    matrix.eliminate_zeros()
    lower, upper = np.array([bounds for _, *bounds in rows], float).T.copy()
    highs.addRows(
        len(rows), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    )
    highs.setOptionValue("simplex_iteration_limit", 1000 + 100 * (len(rows) + len(columns)))
    highs.run()
    return highs
