"""The AC model: Ipopt on `Equations` that are built once, with the topology as parameters.

1. Turn a `Program` into bounds and parameters; nodes outside its island are pinned.
2. Solve quickly from the intact net's optimum, and failing that, carefully from a flat start.
3. If there is no solution, move shunts and taps (`remedies`).
4. Return the factor, the levers' shares and the duals of each node's balance.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from pprel.solvers.dispatch.equations import Equations, Iterate
from pprel.solvers.dispatch.interrupts import held_interrupt
from pprel.solvers.dispatch.network import Network
from pprel.solvers.dispatch.program import Controls, Prices, Program, Solution
from pprel.solvers.dispatch.remedies import remedy
from pprel.solvers.dispatch.results import TOO_LIGHT
from pprel.solvers.dispatch.settings import Setting, read_settings
from pprel.solvers.dispatch.system import System

# Takes the program, the voltages, what each node gives and each load draws, and the moves.
Confirm = Callable[[Program, np.ndarray, np.ndarray, np.ndarray, np.ndarray], bool]

_COMMON = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or an ipopt.opt in the working folder would change the results
    "tol": 1e-6,
    "constr_viol_tol": 1e-6,
    "acceptable_tol": 1e-5,
    "acceptable_constr_viol_tol": 1e-6,
}
_CAREFUL = {**_COMMON, "max_iter": 500}
_QUICK = {
    **_COMMON,
    "max_iter": 60,
    "mu_strategy": "adaptive",
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-2,
    "warm_start_bound_frac": 1e-2,
    "warm_start_slack_bound_push": 1e-2,
    "warm_start_slack_bound_frac": 1e-2,
    "warm_start_mult_bound_push": 1e-2,
    # On a small problem in per unit, scaling and refinement cost more than they save.
    "nlp_scaling_method": "none",
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 50,
    "min_refinement_steps": 0,
    "fast_step_computation": "yes",
}


class AcSolver:
    """Solves programs with voltage, reactive and branch limits. Optima are local."""

    def __init__(
        self,
        system: System,
        network: Network,
        controls: Controls,
        counts: dict[str, int],
        confirm: Confirm | None,
        intact: Callable[[str], Program | None],
    ) -> None:
        self._system, self._network, self._controls = system, network, controls
        self._counts, self._confirm = counts, confirm
        sizes_mw = np.r_[system.loads.p_mw, system.units.forecast_mw[system.units.renewable]]
        self._base_mva = float(np.abs(sizes_mw).max(initial=0)) or 1.0
        self._fixed_mva = np.zeros(network.nodes, complex)
        self._fixed_mva[: len(system.fixed_mva)] = system.fixed_mva
        with held_interrupt():
            self._equations = Equations(network, controls, self._base_mva)
        self._intact = intact
        self._anchors: dict[str, tuple[np.ndarray, Iterate] | None] = {}

    def solve(self, program: Program) -> Solution:
        """Find an optimum, with a second try from another start."""
        self._counts["solves"] += 1
        found, at = self._run(program, self._warm_start(program)), self._equations
        if (
            found.status != "solved"
            and not program.trial
            and (mended := self._mend(program, found))
        ):
            found = mended
            self._counts["remedied"] += 1
        elif found.status == "solved" and program.factor_mw < 0 and found.x[at.factor] > TOO_LIGHT:
            # Below its least load a state has no solution, so the remedies apply there too.
            mended = self._mend(program, found)
            found = mended if mended and mended.f[0] < found.f[0] else found
        status, x, dual = found.status, found.x, found.lam_g
        if status == "solved" and self._confirm is not None:
            confirmed = self._confirmed(self._confirm, program, found)
            self._counts["confirmed" if confirmed else "unconfirmed"] += 1
            status = status if confirmed else "failed"
        if status != "solved":
            self._counts[status] += not program.trial
            return Solution(status)
        shares = np.clip(x[at.shares], program.low, program.high)
        factor = float(np.clip(x[at.factor], *program.factor_range))
        return Solution(status, factor, shares, dual[at.p] + 1j * dual[at.q])

    def split(self, program: Program, solution: Solution, groups: list[np.ndarray]) -> Solution:
        """Losses leave no ties to break."""
        return solution

    def prices(self, program: Program) -> Prices | None:
        """With no solution, Ipopt ends at the least violation, and gives the duals of that."""
        found, at = self._run(program, self._warm_start(program)), self._equations
        if found.status != "solved":
            found = self._mend(program, found) or found
        if found.status == "failed":
            return None
        # A squared loading moves twice as fast as its limit.
        squared = np.abs(2 * found.lam_g[at.loading] * found.g[at.loading])
        loading = np.bincount(at.rated_port, squared, len(self._network.node))
        voltage = found.lam_x[at.vm] * found.x[at.vm] * program.island.nodes
        by_node = found.lam_g[at.p] + 1j * found.lam_g[at.q]
        low_mvar, high_mvar = self._reactive_range(program)
        limit_mvar = np.nan_to_num(
            np.where(by_node.imag > 0, high_mvar, low_mvar), posinf=0, neginf=0
        )
        reactive = by_node.imag * np.abs(limit_mvar)
        return Prices(by_node, loading * self._base_mva, voltage * self._base_mva, reactive)

    def _run(self, program: Program, start: dict[str, np.ndarray]) -> Iterate:
        arguments = self._arguments(program)
        found = self._equations.run("quick", _QUICK, arguments | start)
        if found.status == "solved" or program.trial:
            return found
        return self._equations.run("careful", _CAREFUL, arguments | self._flat_start(load=0.1))

    @cached_property
    def _settings(self) -> list[Setting]:
        return read_settings(self._network, self._system.elements)

    @cached_property
    def _movable(self) -> Equations:
        with held_interrupt():
            return Equations(self._network, self._controls, self._base_mva, self._settings)

    def _mend(self, program: Program, found: Iterate) -> Iterate | None:
        """A solver that merely failed must not be answered with a better network."""
        if found.status == "failed":
            return None
        return remedy(self._settings, program.island, partial(self._run_moved, program))

    def _run_moved(
        self, program: Program, low: np.ndarray, high: np.ndarray, cost: float
    ) -> Iterate:
        arguments = self._arguments(program) | self._flat_start(load=1.0)
        least, most = np.maximum(np.r_[low, -high], 0), np.maximum(np.r_[high, -low], 0)
        for name, more in (("lbx", least), ("ubx", most), ("x0", least), ("p", cost)):
            arguments[name] = np.append(arguments[name], more)
        return self._movable.run("careful", _CAREFUL, arguments)

    def _flat_start(self, load: float) -> dict[str, np.ndarray]:
        at, network = self._equations, self._network
        x = np.zeros(at.variables)
        x[at.vm] = (network.min_vm_pu + network.max_vm_pu) / 2
        x[at.va] = network.angle_rad
        x[at.factor] = x[at.shares][self._controls.serve] = load
        return {"x0": x}

    def _warm_start(self, program: Program) -> dict[str, np.ndarray]:
        """The optimum of the intact net at its own point, so that no call depends on another."""
        if program.kind not in self._anchors:
            self._anchors[program.kind] = self._anchor(program.kind)
        anchor, inside = self._anchors[program.kind], program.island.nodes
        if anchor is None or 2 * (anchor[0] & inside).sum() <= anchor[0].sum():
            return self._flat_start(load=1.0)
        found, reference = anchor[1], program.island.reference
        x = found.x.copy()
        va = x[self._equations.va]
        va += self._network.angle_rad[reference] - va[reference]
        return {"x0": x, "lam_x0": found.lam_x, "lam_g0": found.lam_g}

    def _anchor(self, kind: str) -> tuple[np.ndarray, Iterate] | None:
        if (intact := self._intact(kind)) is None:
            return None
        found = self._run(intact, self._flat_start(load=1.0))
        return (intact.island.nodes, found) if found.status == "solved" else None

    def _arguments(self, program: Program) -> dict[str, np.ndarray]:
        at, network, island = self._equations, self._network, program.island
        inside, base_mva = island.nodes, self._base_mva
        lbx, ubx = np.zeros((2, at.variables))
        lbx[at.vm] = np.where(inside, network.min_vm_pu, 1)
        ubx[at.vm] = np.where(inside, network.max_vm_pu, 1)
        swing = np.where(inside, np.inf, 0)
        swing[island.reference] = 0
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
        reactive = self._system.reactive
        on = program.alive & program.island.units
        links, runs = self._network.links, program.island.links
        low = np.r_[reactive.min_q_mvar[on], links.min_q_mvar[runs].ravel()]
        high = np.r_[reactive.max_q_mvar[on], links.max_q_mvar[runs].ravel()]
        if not (high > low).any():
            forming = np.flatnonzero(reactive.follows_grid[on])
            low[forming], high[forming] = -np.inf, np.inf
        bus = np.r_[units.bus[on], links.bus[runs].ravel()]
        return np.bincount(bus, low, nodes), np.bincount(bus, high, nodes)

    def _confirmed(self, confirm: Confirm, program: Program, found: Iterate) -> bool:
        at, x, g = self._equations, found.x, found.g
        given_mva = (g[at.p] + 1j * g[at.q]) * self._base_mva + self._fixed_mva
        drawn_mva = x[at.factor] * program.direction_mva
        drawn_mva += self._controls.drawing(len(drawn_mva)) @ (x[at.shares] * program.size_mva)
        drawn_mva += self._network.links.standing_loss_mw(True, len(drawn_mva))
        return confirm(
            program, x[at.vm] * np.exp(1j * x[at.va]), given_mva, drawn_mva, found.moves.round()
        )
