"""The smallest move of the units that brings linearised limits back."""

from typing import NamedTuple

import highspy
import numpy as np

# The cost of exceeding a limit by 100 %, against 1 for moving the widest unit over its range.
_PENALTY = 1e4


class Move(NamedTuple):
    """An answer, with the duals of the sum of the excesses that it leaves."""

    rise_mw: np.ndarray  # by unit
    per_excess: np.ndarray  # by limit
    per_mw: np.ndarray  # by balance, of more demand


class LeastMove:
    """A small linear program, solved from scratch so that no answer depends on an earlier one."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        for name, value in (("output_flag", False), ("presolve", "off")):
            self._highs.setOptionValue(name, value)

    def solve(
        self,
        relief: np.ndarray,
        excess: np.ndarray,
        down_mw: np.ndarray,
        up_mw: np.ndarray,
        balances: np.ndarray,
    ) -> Move:
        """The least move. What cannot be relieved is left as small as possible.

        `relief` is limits by units, per MW. The moves add up to 0 over each row of `balances`.
        """
        limits, units = relief.shape
        base_mw = (down_mw + up_mw).max()
        matrix = np.zeros((limits + len(balances), 2 * units + limits))
        matrix[:limits, :units], matrix[limits:, :units] = relief * base_mw, balances
        matrix[:, units : 2 * units] = -matrix[:, :units]
        matrix[:limits, 2 * units :] = np.eye(limits)
        rows, columns = matrix.shape
        cost, lower, upper = np.full(columns, _PENALTY), np.zeros(rows), np.zeros(rows)
        # Slightly unequal costs settle ties the same way under both engines.
        cost[: 2 * units] = 1 + 1e-4 * np.arange(2 * units)
        lower[:limits], upper[:limits] = excess, np.inf
        most = np.concatenate((up_mw / base_mw, down_mw / base_mw, np.full(limits, np.inf)))
        row, column = np.nonzero(np.abs(matrix) > 1e-9)
        starts = np.searchsorted(row, np.arange(rows)).astype(np.int32)
        highs = self._highs
        highs.clearModel()
        highs.addVars(columns, np.zeros(columns), most)
        highs.changeColsCost(columns, np.arange(columns, dtype=np.int32), cost)
        highs.addRows(
            rows, lower, upper, len(row), starts, column.astype(np.int32), matrix[row, column]
        )
        highs.setOptionValue("simplex_iteration_limit", 1000 + 100 * (rows + columns))
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return Move(np.zeros(units), np.zeros(limits), np.zeros(len(balances)))
        solution = highs.getSolution()
        answer, duals = np.array(solution.col_value), np.array(solution.row_dual) / _PENALTY
        rise_mw = (answer[:units] - answer[units : 2 * units]) * base_mw
        return Move(rise_mw, duals[:limits], duals[limits:] / base_mw)
