"""The AC model: Ipopt on equations that are built once, with the topology as parameters."""

from collections.abc import Callable

import numpy as np

from pprel.grid.dispatch.equations import Equations
from pprel.grid.dispatch.network import Network
from pprel.grid.dispatch.program import Levers, Program, Solution
from pprel.grid.dispatch.system import System

# Takes the program, the voltages, and what each node gives and each load draws.
Confirm = Callable[[Program, np.ndarray, np.ndarray, np.ndarray], bool]

_QUIET = {"print_level": 0, "sb": "yes", "tol": 1e-6, "constr_viol_tol": 1e-6}
_OPTIONS = {
    "quick": {**_QUIET, "mu_strategy": "adaptive", "max_iter": 80},
    "careful": {**_QUIET, "max_iter": 500},
}


class AcSolver:
    """Solves programs with voltage, reactive and branch limits. Optima are local."""

    def __init__(
        self,
        system: System,
        network: Network,
        levers: Levers,
        counts: dict[str, int],
        confirm: Confirm | None,
    ) -> None:
        self._system, self._network, self._levers = system, network, levers
        self._counts, self._confirm = counts, confirm
        sizes_mw = np.r_[system.loads.p_mw, system.units.forecast_mw[system.units.renewable]]
        self._base_mva = float(np.abs(sizes_mw).max(initial=0)) or 1.0
        self._fixed_mva = np.zeros(network.nodes, complex)
        self._fixed_mva[: len(system.fixed_mva)] = system.fixed_mva
        self._equations = Equations(network, levers, self._base_mva)

    def solve(self, program: Program) -> Solution:
        """Find an optimum, with a second try from another start."""
        self._counts["solves"] += 1
        arguments = self._arguments(program)
        for name, options in _OPTIONS.items():
            start = self._start(program, name == "quick")
            status, x, g, dual = self._equations.run(name, options, x0=start, **arguments)
            if status == "solved":
                break
        if status == "solved" and self._confirm is not None:
            confirmed = self._confirmed(self._confirm, program, x, g)
            self._counts["confirmed" if confirmed else "unconfirmed"] += 1
            status = status if confirmed else "failed"
        if status != "solved":
            self._counts[status] += 1
            return Solution(status)
        at = self._equations
        shares = np.clip(x[at.shares], program.low, program.high)
        factor = float(np.clip(x[at.factor], *program.factor_range))
        return Solution(status, factor, shares, dual[at.p] + 1j * dual[at.q])

    def split(self, program: Program, solution: Solution, groups: list[np.ndarray]) -> Solution:
        """Losses leave no ties to break."""
        return solution

    def _start(self, program: Program, loaded: bool) -> np.ndarray:
        at, network = self._equations, self._network
        x = np.zeros(at.variables)
        x[at.vm] = (network.min_vm_pu + network.max_vm_pu) / 2
        x[at.va] = network.angle_rad
        x[at.factor] = loaded * (program.kind == "loadability")
        x[self._levers.serve.start + at.shares.start :][: len(self._system.loads)] = loaded
        return x

    def _arguments(self, program: Program) -> dict[str, np.ndarray]:
        at, network, island = self._equations, self._network, program.island
        inside, base_mva = island.nodes, self._base_mva
        lbx, ubx = np.zeros((2, at.variables))
        lbx[at.vm] = np.where(inside, network.min_vm_pu, 1)
        ubx[at.vm] = np.where(inside, network.max_vm_pu, 1)
        swing = np.where(inside, np.inf, 0)
        swing[inside.argmax()] = 0  # the island's reference
        lbx[at.va], ubx[at.va] = network.angle_rad - swing, network.angle_rad + swing
        coupled = np.tile(np.where(island.ports[network.ideal], np.inf, 0), 2)
        lbx[at.coupler_flows], ubx[at.coupler_flows] = -coupled, coupled
        lbx[at.shares], ubx[at.shares] = program.low, program.high
        lbx[at.factor], ubx[at.factor] = program.factor_range

        lbg, ubg = np.full(at.constraints, -np.inf), np.full(at.constraints, np.inf)
        low_mvar, high_mvar = self._reactive_range(program)
        for bound, mw, mvar in ((lbg, program.low_mw, low_mvar), (ubg, program.high_mw, high_mvar)):
            bound[at.p][inside] = (mw - self._fixed_mva.real)[inside] / base_mva
            bound[at.q][inside] = (mvar - self._fixed_mva.imag)[inside] / base_mva
        lbg[at.coupling][coupled > 0] = ubg[at.coupling][coupled > 0] = 0
        ubg[at.loading] = island.max_loading[at.rated_port] ** 2

        closed = island.closed[network.gate]
        hanging = closed & ~closed[:, ::-1] & ~network.ideal[:, None]
        y_shunt = network.y_shunt.copy()
        np.add.at(y_shunt, network.node[hanging], network.y_open[hanging])
        cost_mw = np.r_[program.cost_per_mw * program.size_mva.real, -program.factor_mw]
        powers = np.concatenate([y_shunt, program.direction_mva, program.size_mva]) / base_mva
        p = np.concatenate([island.ports, cost_mw / base_mva, powers.real, powers.imag])
        return {"p": p, "lbx": lbx, "ubx": ubx, "lbg": lbg, "ubg": ubg}

    def _reactive_range(self, program: Program) -> tuple[np.ndarray, np.ndarray]:
        units, nodes = self._system.units, self._network.nodes
        on = program.alive & program.island.units
        low, high = units.min_q_mvar[on], units.max_q_mvar[on]
        if not (high > low).any():
            forming = units.follows_grid[on]
            low, high = np.where(forming, -np.inf, low), np.where(forming, np.inf, high)
        return np.bincount(units.bus[on], low, nodes), np.bincount(units.bus[on], high, nodes)

    def _confirmed(self, confirm: Confirm, program: Program, x: np.ndarray, g: np.ndarray) -> bool:
        at = self._equations
        given_mva = (g[at.p] + 1j * g[at.q]) * self._base_mva + self._fixed_mva
        drawn_mva = x[at.factor] * program.direction_mva
        np.add.at(drawn_mva, self._levers.node, x[at.shares] * program.size_mva)
        return confirm(program, x[at.vm] * np.exp(1j * x[at.va]), given_mva, drawn_mva)
