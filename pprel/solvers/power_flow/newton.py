"""Islands that the sweep cannot solve, as matrices for pandapower's Newton solver.

With Y the admittance matrix, v the voltages, g the gens' MW and s(|v|) the demand, by node and in
per unit of 1 MVA, the mismatch is

    m = v conj(Y v) + s(|v|) - g

A source's node (`ref`) holds v. A gen's or xward's (`pv`) holds |v| and needs Re m = 0. Any other
(`pq`) needs m = 0.

Steps:

1. Start at the transformers' phase shifts, plus the angles of a DC load flow.
2. `predictor` takes Newton steps, J d = -m, with J the Jacobian of m in the free angles and |v|.
3. Nodes whose gens pass a reactive limit give that limit, and become `pq` for good, as under
   `enforce_q_lims`. Go back to 2 until there are none.
4. pandapower's Newton solver confirms that solution, to the tolerance of `runpp`.
5. Measure the current y_self v_near + y_mutual v_far at each end, and the sources' power.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import SuperLU

from pprel.solvers.power_flow.internals import NewtonProblem, newton
from pprel.solvers.power_flow.model import tolerance_mva
from pprel.solvers.power_flow.predictor import factorise, predict
from pprel.solvers.power_flow.state import FlowState

Answer = tuple[np.ndarray, np.ndarray]  # slots and their values


def add_up(node: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """Complex values summed by node."""
    return np.bincount(node, values.real, size) + 1j * np.bincount(node, values.imag, size)


def island_key(state: FlowState, island: np.void) -> bytes:
    """Bytes that are equal for equal islands, whatever the rest of the net does."""
    root, buses = island["root"], state.buses_of(island)
    links = state.links[island["first_link"] : island["stop_link"]]
    sources = (state.source_node >= root) & (state.source_node < island["stop_node"])
    parts = [len(buses), len(links)], buses, state.bus_node[buses] - root, links["end"]
    key = np.concatenate([*parts, np.flatnonzero(sources)], dtype=np.int32).tobytes()
    key += state.model.sources["v"][sources].tobytes()
    if len(state.model.tap_pos):
        key += state.model.ends["y_mutual"][links["end"]].tobytes()
    return key


class IslandMatrix:
    """The admittance matrix of one island, with nodes numbered from 0."""

    def __init__(self, state: FlowState, island: np.void) -> None:
        model, root, stop = state.model, island["root"], island["stop_node"]
        self.size, self.iterations = int(stop - root), model.iterations
        self.buses = state.buses_of(island).copy()
        self.bus_node = state.bus_node[self.buses] - root
        self.nodes = state.nodes[root:stop].copy()
        at = state.injection_node
        self.injections = np.flatnonzero((at >= root) & (at < stop))
        self.injection_node = at[self.injections] - root
        self.gen_vm_pu = state.gen_vm_pu[self.injections]
        self.gens = np.flatnonzero(np.isin(model.gens, self.injections))  # among the model's
        self._gen_injections = np.searchsorted(self.injections, model.gens[self.gens])
        self._gen_slots = model.gen_slots.start + self.gens
        inside = (state.source_node >= root) & (state.source_node < stop)
        self.sources, self.source_node = model.sources[inside], state.source_node[inside] - root
        links = state.links[island["first_link"] : island["stop_link"]]
        self.ends, closed = model.ends[links["end"]], links["far_node"] > 0
        self.near = links["node"] - root
        self.far = np.where(closed, links["far_node"] - root, self.near)
        self.y_self = np.where(closed, self.ends["y_self"], self.ends["y_open"])
        self.y_mutual = self.ends["y_mutual"] * closed
        values = np.concatenate([self.y_self, self.y_mutual, model.buses["y"][self.buses]])
        rows = np.concatenate([self.near, self.near, self.bus_node])
        columns = np.concatenate([self.near, self.far, self.bus_node])
        self.y = csr_matrix((values, (rows, columns)), (self.size, self.size))
        self.tolerance_mva = tolerance_mva(self.y_self)
        xwards = model.xwards[np.isin(model.xwards["bus"], self.buses)]
        self.xward_node, self.xward_vm_pu = self.size + np.arange(len(xwards)), xwards["vm_pu"]
        if len(xwards):
            self._add_xwards(state.bus_node[xwards["bus"]] - root, xwards["y"])
        self._shunt_mw = np.bincount(self.bus_node, model.buses["y"][self.buses].real, self.size)
        self.ref, self.first_source = np.unique(self.source_node, return_index=True)
        self.free = np.setdiff1d(np.arange(self.size), self.ref)

    def _add_xwards(self, at: np.ndarray, y: np.ndarray) -> None:
        """Each has a node of its own, which holds a voltage and gives no active power."""
        own = self.xward_node
        self.size += len(own)
        self.nodes = np.concatenate([self.nodes, self.nodes[at]])
        self.nodes["demand"][own] = 0
        places = np.r_[at, own, at, own], np.r_[at, own, own, at]
        self.y.resize(self.size, self.size)
        self.y += csr_matrix((np.r_[y, y, -y, -y], places), self.y.shape)
        self.tolerance_mva = max(self.tolerance_mva, tolerance_mva(y))

    def solve(
        self, power: np.ndarray, on: np.ndarray, shares: np.ndarray, limits_mvar: np.ndarray | None
    ) -> Answer | None:
        """Solve for the island's own injections and `gens`. None if there is no solution."""
        gens = on & ~np.isnan(self.gen_vm_pu)
        held = np.concatenate([self.source_node, self.injection_node[gens], self.xward_node])
        held_vm = np.r_[np.abs(self.sources["v"]), self.gen_vm_pu[gens], self.xward_vm_pu]
        vm = np.full(self.size, held_vm.mean())
        vm[held] = held_vm
        if not np.allclose(vm[held], held_vm):
            return None  # two set points on one node, which runpp refuses too
        pv = np.setdiff1d(held, self.ref)
        problem = NewtonProblem(
            self.y,
            self.nodes["demand"] + add_up(self.injection_node, power * ~gens, self.size),
            np.vstack([shares, np.zeros((self.size - len(shares), 4))]),
            -np.bincount(self.injection_node, power.real * gens, self.size),
            self.ref,
            pv,
            np.setdiff1d(self.free, pv),
        )
        v = self.nodes["v_start"].copy()
        v[self.ref] = self.sources["v"][self.first_source]
        holds, unlimited = gens[self._gen_injections], problem
        if len(self.free):
            with np.errstate(all="ignore"):
                found = self._within_limits(
                    problem, self._start(problem, v, vm), holds, limits_mvar
                )
            if found is None:
                return None
            problem, start = found
            if (solved := newton(problem, start, self.tolerance_mva, self.iterations)) is None:
                return None
            v = solved
        slots, values = self._measure(problem, v)
        node = self.injection_node[self._gen_injections]
        q_mvar = self._given_mvar(unlimited, v) / np.bincount(node, holds, self.size).clip(1)
        q_mvar[self.ref] = 0.0
        return np.r_[slots, self._gen_slots], np.r_[values, q_mvar[node] * holds]

    def _within_limits(
        self,
        problem: NewtonProblem,
        start: np.ndarray,
        holds: np.ndarray,
        limits_mvar: np.ndarray | None,
    ) -> tuple[NewtonProblem, np.ndarray] | None:
        """The equations with the gens at the limits that they reach, and their solution."""
        node = self.injection_node[self._gen_injections[holds]]
        while (v := predict(problem, start, self.tolerance_mva, self.iterations)) is not None:
            if limits_mvar is None:
                return problem, v
            q_mvar = self._given_mvar(problem, v)
            bounded = np.clip(
                q_mvar, *(np.bincount(node, q, self.size) for q in limits_mvar[:, holds])
            )
            pv = problem.pv
            beyond = pv[(bounded[pv] != q_mvar[pv]) & np.isin(pv, node)]
            if not len(beyond):
                return problem, v
            demand, gen_mw, start = problem.demand.copy(), problem.gen_mw.copy(), v
            demand[beyond] -= gen_mw[beyond] + 1j * bounded[beyond]
            gen_mw[beyond] = 0.0
            problem = problem._replace(
                demand=demand,
                gen_mw=gen_mw,
                pv=np.setdiff1d(pv, beyond),
                pq=np.union1d(problem.pq, beyond),
            )
        return None

    def _given_mvar(self, problem: NewtonProblem, v: np.ndarray) -> np.ndarray:
        return (v * np.conj(self.y @ v) + problem.demand).imag

    @cached_property
    def _dc_factors(self) -> SuperLU | None:
        weights = abs(self.y)
        laplacian = diags(weights @ np.ones(self.size)) - weights
        return factorise(laplacian.tocsr()[self.free][:, self.free])

    def _start(self, problem: NewtonProblem, v: np.ndarray, vm: np.ndarray) -> np.ndarray:
        """The transformers' phase shifts, plus the angles of a DC load flow."""
        angle = np.angle(v)
        if self._dc_factors is not None:
            shift = np.angle(self.ends["ratio"] * v[self.near] / v[self.far])
            p_mw = problem.gen_mw - problem.demand.real - self._shunt_mw
            p_mw -= np.bincount(
                self.near, np.abs(self.y_mutual) * shift * (self.near != self.far), self.size
            )
            angle[self.free] += self._dc_factors.solve(p_mw[self.free])
        return vm * np.exp(1j * angle)

    def _measure(self, problem: NewtonProblem, v: np.ndarray) -> Answer:
        flow = np.abs(self.y_self * v[self.near] + self.y_mutual * v[self.far])
        flow *= np.where(self.ends["by_power"], np.abs(v[self.near]), 1) * self.ends["percent"]
        rated = self.ends["percent"] > 0
        branches, branch = np.unique(self.ends["slot"][rated], return_inverse=True)
        loading = np.zeros(len(branches))
        np.maximum.at(loading, branch, flow[rated])
        fed_mva = v * np.conj(self.y @ v) + problem.demand - problem.gen_mw
        source_mva = fed_mva[self.source_node] / np.bincount(self.source_node)[self.source_node]
        return (
            np.concatenate([self.buses, branches, self.sources["slot"], self.sources["q_slot"]]),
            np.concatenate([np.abs(v)[self.bus_node], loading, source_mva.real, source_mva.imag]),
        )
