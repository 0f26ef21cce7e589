"""The AC equations in polar form, as CasADi expressions, and the Ipopt solvers made from them.

    S_ij   = status (conj(y_ii) V_i^2 + conj(y_ij) V_i V_j exp(j (a_i - a_j)))
    flow_i = sum_j S_ij + conj(y_i) V_i^2 + the flows into ideal couplers
    |S_ij|^2 / rating^2 <= max_loading^2,   min_vm_pu <= V_i <= max_vm_pu

V and a are a node's voltage and angle, y_ii and y_ij the admittances of a port from i to j, and y_i
the node's shunt. An ideal coupler holds V and a equal at its ends. `flow_i` enters a `Program`.
With `settings`, the steps up and down of each shunt and tap changer are variables too.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from pprel.solvers.dispatch.interrupts import held_interrupt
from pprel.solvers.dispatch.network import Network
from pprel.solvers.dispatch.program import Controls
from pprel.solvers.dispatch.results import Status
from pprel.solvers.dispatch.settings import Setting

_STATUS: dict[str, Status] = {
    "Solve_Succeeded": "solved",
    "Solved_To_Acceptable_Level": "solved",
    "Infeasible_Problem_Detected": "infeasible",
}


class Iterate(NamedTuple):
    """Where Ipopt stopped: variables, constraints, and the duals of each."""

    status: Status
    x: np.ndarray
    g: np.ndarray
    lam_x: np.ndarray
    lam_g: np.ndarray
    f: np.ndarray  # the objective
    moves: np.ndarray  # by setting, in steps


class Equations:
    """The problem, and where each variable and constraint stands in it.

    Parameters are the status of each port, the costs of the levers and the factor, then the real
    and the imaginary parts of the shunts, the factor's direction and the levers' sizes.
    With settings, their variables come last, and so does the cost of a step among the parameters.
    """

    def __init__(
        self,
        network: Network,
        controls: Controls,
        base_mva: float,
        settings: Sequence[Setting] = (),
    ) -> None:
        nodes, ports, count = network.nodes, len(network.node), len(controls.node)
        couplers = int(network.ideal.sum())
        rated = np.isfinite(network.rating_mva).ravel()
        self.rated_port = np.flatnonzero(rated) // 2
        self.vm, self.va, self.coupler_flows, self.shares = _slices(
            nodes, nodes, 2 * couplers, count
        )
        self.factor = self.shares.stop
        self.steps = slice(self.factor + 1, self.factor + 1 + 2 * len(settings))  # up, then down
        self.variables = self.steps.stop
        self.p, self.q, self.coupling, self.loading = _slices(
            nodes, nodes, 2 * couplers, len(self.rated_port)
        )
        self.constraints = self.loading.stop

        x = ca.SX.sym("x", self.variables)
        status, cost = ca.SX.sym("status", ports), ca.SX.sym("cost", count + 1)
        real, imag = ca.SX.sym("real", 2 * nodes + count), ca.SX.sym("imag", 2 * nodes + count)
        vm, va = x[self.vm, 0], x[self.va, 0]
        steps, step_cost = x[self.steps, 0], ca.SX.sym("step_cost", int(bool(settings)))
        ratio, *switched = _moved(network, settings, steps, base_mva)
        vm_end = _pick(vm, network.node.ravel()) / ratio
        p_end, q_end = _end_powers(network, base_mva, vm_end, va, status)
        at_node, lever_at_node = (
            _sum_by(network.node.ravel(), nodes),
            ca.DM(controls.drawing(nodes)),
        )
        ends = network.node[network.ideal]
        across = _sum_by(ends[:, 0], nodes) - _sum_by(ends[:, 1], nodes)
        shunt, direction, size = _slices(nodes, nodes, count)
        balances = [
            at_node @ flow
            + across @ x[self.coupler_flows, 0][part, 0]
            + sign * (data[shunt, 0] + added) * vm**2
            + data[direction, 0] * x[self.factor]
            + lever_at_node @ (data[size, 0] * x[self.shares, 0])
            for flow, data, added, sign, part in zip(
                (p_end, q_end),
                (real, imag),
                switched,
                (1, -1),
                _slices(couplers, couplers),
                strict=True,
            )
        ]
        squared = p_end**2 + q_end**2
        if network.by_current:
            squared /= _pick(vm, network.node.ravel()) ** 2
        rating_pu = network.rating_mva.ravel()[rated] / base_mva
        loading = _pick(squared, np.flatnonzero(rated)) / ca.DM(rating_pu**2)
        self._problem = {
            "x": x,
            "p": ca.vertcat(status, cost, real, imag, step_cost),
            "f": ca.dot(cost, x[self.shares.start : self.steps.start, 0])
            + ca.sum1(step_cost) * ca.sum1(steps),
            "g": ca.cse(ca.densify(ca.vertcat(*balances, across.T @ vm, across.T @ va, loading))),
        }
        self._solvers: dict[str, Any] = {}

    @held_interrupt()
    def run(self, name: str, options: dict[str, Any], arguments: dict[str, np.ndarray]) -> Iterate:
        """Solve with the named solver, which is built on first use."""
        if name not in self._solvers:
            settings: dict[str, Any] = {"ipopt": options, "print_time": False, "calc_lam_p": False}
            solver = ca.nlpsol(name, "ipopt", self._problem, {**settings, "no_nlp_grad": True})
            self._solvers[name] = (solver, *solver.buffer())
        # Buffers spare CasADi's conversions, which take a tenth of a small solve.
        solver, buffer, call = self._solvers[name]
        given = {part: np.zeros(solver.nnz_in(part)) for part in ("lam_x0", "lam_g0")} | arguments
        found = {part: np.zeros(solver.nnz_out(part)) for part in ("x", "f", "g", "lam_x", "lam_g")}
        for part, array in given.items():
            buffer.set_arg(solver.index_in(part), array.data)
        for part, array in found.items():
            buffer.set_res(solver.index_out(part), array.data)
        call()
        up, down = np.split(found["x"][self.steps], 2)
        status = _STATUS.get(buffer.stats()["return_status"], "failed")
        return Iterate(status, moves=up - down, **found)


def _slices(*sizes: int) -> list[slice]:
    return [slice(a, b) for a, b in pairwise(np.cumsum([0, *sizes]).tolist())]


def _pick(column: ca.SX, positions: np.ndarray) -> ca.SX:
    return column[positions.tolist(), 0]


def _sum_by(node: np.ndarray, nodes: int) -> ca.DM:
    """The matrix that adds each entry of a vector to its node."""
    return ca.DM(ca.Sparsity.triplet(nodes, len(node), node.tolist(), list(range(len(node)))), 1.0)


def _moved(
    network: Network, settings: Sequence[Setting], steps: ca.SX, base_mva: float
) -> tuple[ca.SX, ca.SX, ca.SX]:
    """The ratio at each end of a port, and the conductance and susceptance added at each node."""
    ratio, (g, b) = ca.SX.ones(network.node.size), (ca.SX.zeros(network.nodes) for _ in "gb")
    for k, setting in enumerate(settings):
        move = steps[k] - steps[len(settings) + k]
        for place in setting.places.tolist():
            if setting.table == "shunt":
                g[place] += move * float(setting.per_step.real / base_mva)
                b[place] += move * float(setting.per_step.imag / base_mva)
            else:
                ratio[place] += move * float(setting.per_step.real)
    return ratio, g, b


def _end_powers(
    network: Network, base_mva: float, vm_end: ca.SX, va: ca.SX, status: ca.SX
) -> tuple[ca.SX, ca.SX]:
    """What flows into each end of each port, other than an ideal coupler."""
    node, port = network.node, np.repeat(np.arange(len(network.node)), 2)
    real = ~network.ideal[:, None] / base_mva
    own, mutual = (network.y_self * real).ravel(), (network.y_mutual * real).ravel()
    angle = _pick(va, node[:, 0]) - _pick(va, node[:, 1])
    product = status * vm_end[0::2, 0] * vm_end[1::2, 0]
    cos = _pick(product * ca.cos(angle), port)
    sin = _pick(product * ca.sin(angle), port) * ca.DM(np.tile([1.0, -1.0], len(node)))
    square = _pick(status, port) * vm_end**2
    g, b = ca.DM(mutual.real), ca.DM(mutual.imag)
    return (
        ca.DM(own.real) * square + g * cos + b * sin,
        g * sin - b * cos - ca.DM(own.imag) * square,
    )
