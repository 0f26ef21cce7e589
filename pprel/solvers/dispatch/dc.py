"""The DC model: a persistent HiGHS model for each kind of program, changed through its bounds.

    minimise    cost u - worth t
    such that   A f + D u + d t = g    at each node
                x f - A' angle = s     for each port that conducts
                |f| <= rating times max_loading,  and g, u and t within their bounds

g is what the units of a node give beyond its fixed demand, f the flow of a port, u what each
control draws (a load served, or a renewable's output, negative), and t the factor, all in MW. A is
the incidence matrix, D places the controls, d is the direction in which t draws, x the reactance
and s the phase shift. Columns are g, f, u, t, the largest share lost, and the angles.

Steps:

1. Try the optimum of one node (`uncongested`).
2. Else write the program's bounds and costs, and run the simplex from the last basis. Every run is
   bounded in pivots; one that finds no optimum is repeated from no basis, then with scaling.
3. To split the losses, hold the cost and each column that has a reduced cost, and minimise the
   largest share lost, group by group.
"""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pprel.solvers.dispatch.islands import Island
from pprel.solvers.dispatch.network import Network
from pprel.solvers.dispatch.program import Controls, Prices, Program, Solution
from pprel.solvers.dispatch.results import threshold_mw
from pprel.solvers.dispatch.system import System
from pprel.solvers.dispatch.uncongested import Uncongested

_OPTIMAL = highspy.HighsModelStatus.kOptimal
_INFEASIBLE = highspy.HighsModelStatus.kInfeasible
# A solve takes a few pivots, so presolve, scaling and steepest-edge weights would not pay.
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 0,
}
_CAREFUL = {"presolve": "on", "simplex_scale_strategy": 2, "simplex_dual_edge_weight_strategy": -1}
_DUAL, _PRIMAL = 1, 4  # HiGHS's simplex strategies
# Pivots for each row. A cold start takes about one, so a much longer warm start has stalled.
_WARM_PIVOTS, _COLD_PIVOTS = 2, 20
_LEAST_ROWS = 200


class DcSolver:
    """Solves programs on a lossless network."""

    def __init__(
        self, system: System, network: Network, controls: Controls, counts: dict[str, int]
    ) -> None:
        self._network, self._controls, self._counts = network, controls, counts
        self._fixed_mw = np.zeros(network.nodes)
        self._fixed_mw[: len(system.fixed_mva)] = system.fixed_mva.real
        self._models: dict[str, _Model] = {}
        self._shortcut = Uncongested(network, controls, self._fixed_mw)

    def solve(self, program: Program) -> Solution:
        """Find an optimum."""
        self._counts["solves"] += 1
        if (solution := self._shortcut.solve(program)) is not None:
            return solution
        model = self._model(program.kind)
        model.load(program)
        solution = model.solve(program)
        if solution.status != "solved" and not program.trial:
            self._counts[solution.status] += 1
        return solution

    def prices(self, program: Program) -> Prices | None:
        """From no basis, so that equal optima are told apart the same way each time."""
        model = _Model(self._network, self._controls, self._fixed_mw)
        model.load(program)
        return model.prices(program)

    def split(self, program: Program, solution: Solution, groups: list[np.ndarray]) -> Solution:
        """Of the optima, the one whose losses are the nearest to pro rata within each group."""
        at_stake_mw = np.maximum(program.size_mva.real, 0) * (program.cost_per_mw != 0)
        lost_mw = np.abs(solution.shares - (program.cost_per_mw < 0)) * at_stake_mw
        least_mw = threshold_mw(program.size_mva.real[self._controls.serve])
        if sum(lost_mw[group].sum() for group in groups) < least_mw:
            return solution
        groups = [group[at_stake_mw[group] > 0] for group in groups]
        if sum(map(len, groups)) < 2:
            return solution
        model = self._model(program.kind)
        model.load(program)
        solution, finished = model.level(program, solution, groups)
        self._counts["unsplit"] += not finished
        return solution

    def _model(self, kind: str) -> "_Model":
        if kind not in self._models:
            self._models[kind] = _Model(self._network, self._controls, self._fixed_mw)
        return self._models[kind]


class _Model:
    def __init__(self, network: Network, controls: Controls, fixed_mw: np.ndarray) -> None:
        self._nodes, ports = network.nodes, len(network.node)
        self._fixed_mw, self._rating_mw = fixed_mw, network.rating_mw
        self._flows = slice(self._nodes, self._nodes + ports)
        self._controls = slice(self._flows.stop, self._flows.stop + len(controls.node))
        self._factor, self._share = self._controls.stop, self._controls.stop + 1
        reactances = np.abs(network.x_pu[network.x_pu != 0])
        x_unit = float(np.median(reactances)) if len(reactances) else 1.0
        self._shift_mw = network.loop_shift_rad / x_unit
        self._matrix = matrix = _matrix(network, controls, x_unit)
        self._rows, columns = matrix.shape
        self._low, self._high, self._cost = np.zeros((3, self._share + 1))
        self._columns = np.arange(self._share + 1, dtype=np.int32)
        self._shape, self._ports = np.zeros(self._nodes), np.ones(ports, bool)
        self._scale_mw = 1.0
        self._island: Island | None = None
        self._highs = highs = highspy.Highs()
        self._set(_OPTIONS)
        highs.addVars(columns, np.full(columns, -np.inf), np.full(columns, np.inf))
        sides = np.r_[np.zeros(self._nodes), self._shift_mw]
        self._add_rows(matrix, sides, sides)

    def _set(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _add_rows(self, rows: sparse.csr_matrix, low: np.ndarray, high: np.ndarray) -> None:
        self._highs.addRows(len(low), low, high, rows.nnz, rows.indptr, rows.indices, rows.data)

    def load(self, program: Program) -> None:
        """Write a program into the model."""
        self._connect(program.island)
        low, high, inside = self._low, self._high, program.island.nodes
        low[: self._nodes] = np.where(inside, program.low_mw - self._fixed_mw, -np.inf)
        high[: self._nodes] = np.where(inside, program.high_mw - self._fixed_mw, np.inf)
        ends = program.low * program.size_mva.real, program.high * program.size_mva.real
        low[self._controls], high[self._controls] = np.minimum(*ends), np.maximum(*ends)
        cost = np.zeros(len(low))
        cost[self._controls] = program.cost_per_mw
        if program.factor_mw:
            self._point(program.direction_mva.real)
            low[self._factor], high[self._factor] = np.array(program.factor_range) * self._scale_mw
            cost[self._factor] = -program.factor_mw / self._scale_mw
        self._highs.changeColsBounds(len(low), self._columns, low, high)
        self._price(cost)

    def _price(self, cost: np.ndarray) -> None:
        if (cost != self._cost).any():
            self._highs.changeColsCost(len(cost), self._columns, cost)
            self._cost = cost

    def _connect(self, island: Island) -> None:
        if island is self._island:
            return
        for port in np.flatnonzero(island.ports != self._ports).tolist():
            sides = [self._shift_mw[port]] * 2 if island.ports[port] else [-np.inf, np.inf]
            self._highs.changeRowBounds(self._nodes + port, *sides)
        limit_mw = np.where(island.ports, self._rating_mw * island.max_loading, 0)
        self._low[self._flows], self._high[self._flows] = -limit_mw, limit_mw
        self._island, self._ports = island, island.ports

    def _point(self, direction_mw: np.ndarray) -> None:
        """Set the factor's column. It is normalised, so that scaling all loads changes nothing."""
        self._scale_mw = float(np.abs(direction_mw).max()) or 1.0
        shape = direction_mw / self._scale_mw
        for node in np.flatnonzero(np.abs(shape - self._shape) > 1e-13).tolist():
            self._highs.changeCoeff(node, self._factor, shape[node])
            self._shape[node] = shape[node]

    def _run(self, pivots_per_row: int, strategy: int) -> highspy.HighsModelStatus:
        pivots = pivots_per_row * max(self._highs.getNumRow(), _LEAST_ROWS)
        self._set({"simplex_iteration_limit": pivots, "simplex_strategy": strategy})
        self._highs.run()
        return self._highs.getModelStatus()

    def solve(self, program: Program) -> Solution:
        """Run from the last basis, and from none if that finds no optimum."""
        highs = self._highs
        # A stage of the split starts from a feasible point.
        status = self._run(_WARM_PIVOTS, _PRIMAL if highs.getNumRow() > self._rows else _DUAL)
        if status != _OPTIMAL:
            highs.clearSolver()
            status = self._run(_COLD_PIVOTS, _DUAL)
        if status not in (_OPTIMAL, _INFEASIBLE):
            highs.clearSolver()
            self._set(_CAREFUL)
            status = self._run(_COLD_PIVOTS, _DUAL)
            self._set(_OPTIONS)
        if status != _OPTIMAL:
            return Solution("infeasible" if status == _INFEASIBLE else "failed")
        found, size_mw = highs.getSolution(), program.size_mva.real
        value = found.col_value
        shares = np.divide(value[self._controls], size_mw, out=program.low * 1, where=size_mw != 0)
        duals = -np.array(found.row_dual[: self._nodes])
        return Solution("solved", value[self._factor] / self._scale_mw, shares, duals)

    def prices(self, program: Program) -> Prices | None:
        """The duals of an optimum, or else Farkas's proof that there is none."""
        status = self.solve(program).status
        if status == "solved":
            by_row = -np.array(self._highs.getSolution().row_dual)
        elif status == "infeasible" and (ray := self._highs.getDualRay())[1]:  # type: ignore[attr-defined]
            by_row = -np.array(ray[2])
        else:
            return None
        limit_mw = np.nan_to_num(self._high[self._flows], posinf=0)
        return Prices(
            by_row[: self._nodes], np.abs(self._matrix.T @ by_row)[self._flows] * limit_mw
        )

    def level(
        self, program: Program, optimum: Solution, groups: list[np.ndarray]
    ) -> tuple[Solution, bool]:
        """At the optimal cost, minimise the largest share lost, fix who bears it, and go on.

        Rounding can leave a stage no room. The stage before it is an optimum too, and is kept.
        Also tells whether every stage was solved.
        """
        highs, size_mw = self._highs, program.size_mva.real
        if self.solve(program).status != "solved":
            return optimum, False
        basis = highs.getBasis()
        self._hold_priced_columns()
        least = float(program.cost_per_mw @ (optimum.shares * size_mw))
        self._add_rows(sparse.csr_matrix(self._cost), np.array([-np.inf]), np.array([least + 1e-7]))
        self._price(1.0 * (self._columns == self._share))
        highs.changeColBounds(self._share, 0, np.inf)
        solution, first = optimum, self._rows + 1
        for group in (group for group in groups if len(group)):
            # Serving loses `size - x` and spilling `x`: each at most its part of the share column.
            sign, part = np.sign(program.cost_per_mw[group]), size_mw[group] / size_mw[group].max()
            offset_mw, each = -size_mw[group] * (sign < 0), np.arange(len(group))
            column = self._controls.start + group
            where = (np.r_[each, each], np.r_[column, np.full(len(group), self._share)])
            rows = sparse.csr_matrix((np.r_[sign, -part], where))
            self._add_rows(rows, np.full(len(group), -np.inf), offset_mw)
            free = np.ones(len(group), bool)
            while free.any() and (solution := self.solve(program)).status == "solved":
                optimum, found = solution, highs.getSolution()
                largest_mw = found.col_value[self._share]
                binding = free & (np.abs(found.row_dual[first:]) > 1e-7)
                binding = binding if binding.any() and largest_mw > 1e-6 else free.copy()
                for k in np.flatnonzero(binding).tolist():
                    edge_mw = sign[k] * (offset_mw[k] + part[k] * largest_mw + 1e-7)
                    bounds = (edge_mw, size_mw[group[k]]) if sign[k] < 0 else (0, edge_mw)
                    highs.changeColBounds(column[k], *np.clip(bounds, 0, size_mw[group[k]]))
                    highs.changeRowBounds(first + k, -np.inf, np.inf)
                free &= ~binding
            highs.deleteRows(len(group), (first + each).astype(np.int32))
            if solution.status != "solved":
                break
        highs.deleteRows(1, np.array([self._rows], np.int32))
        highs.setBasis(basis)
        return optimum, solution.status == "solved"

    def _hold_priced_columns(self) -> None:
        """No optimum moves a column that has a reduced cost. Left free, they stall the simplex."""
        found = self._highs.getSolution()
        held = np.flatnonzero(np.abs(found.col_dual[: self._factor]) > 1e-6).astype(np.int32)
        value = np.array(found.col_value)[held]
        self._highs.changeColsBounds(len(held), held, value, value)


def _matrix(network: Network, controls: Controls, x_unit: float) -> sparse.csr_matrix:
    nodes, ports = network.nodes, len(network.node)
    where = (network.node.ravel(), np.repeat(np.arange(ports), 2))
    leaving = sparse.csr_matrix((np.tile([1.0, -1.0], ports), where), (nodes, ports))
    drawing = sparse.hstack([controls.drawing(nodes), sparse.csc_matrix((nodes, 2))])
    each = np.arange(ports)
    reactance = sparse.csr_matrix((network.x_pu / x_unit, (each, each)), (ports, ports))
    blocks = [
        [-sparse.identity(nodes), leaving, drawing, None],
        [None, reactance, None, -leaving.T],
    ]
    return sparse.bmat(blocks, format="csr")
