"""The one optimisation problem that the DC and AC solvers both take.

    minimise    sum_k cost_k Re(size_k) s_k - factor_mw t
    such that   low_n <= Re(flow_n + direction_n t + sum_{k at n} size_k s_k) + fixed_n <= high_n
                low_k <= s_k <= high_k,  t within its range,  and the network's limits

n is a node of the island, `flow_n` what it sends into the network, and `fixed_n` its demand that is
never curtailed. The node's bounds stand for its units; in AC, Mvar are bounded alike. t is a common
factor on the loads or the wind. s_k is the share that a *lever* draws of its size: there is one for
each load (served), each renewable (spilled) and each bus with conventional units (the share of
their minimum that they fall short of), and two for each `dcline` (sent from either end; what
arrives draws a negative amount at the other).
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from pprel.solvers.dispatch.islands import Island
from pprel.solvers.dispatch.results import Status
from pprel.solvers.dispatch.system import System


class Controls:
    """Where the levers stand."""

    def __init__(self, system: System) -> None:
        units, loads = system.units, system.loads
        self.farms = np.flatnonzero(units.renewable)
        self.plants = np.unique(units.bus[~units.renewable])
        network = system.network
        ends = np.zeros((0, 2), int) if network is None else network.links.bus
        self.node = np.concatenate([loads.bus, units.bus[self.farms], self.plants, ends.ravel()])
        self.far_node = ends[:, ::-1].ravel()  # by lever of a link, like the efficiency
        self.efficiency = np.zeros(0) if network is None else np.repeat(network.links.efficiency, 2)
        self.serve = slice(0, len(loads))
        self.spill = slice(len(loads), len(loads) + len(self.farms))
        self.stop = slice(self.spill.stop, self.spill.stop + len(self.plants))
        self.send = slice(self.stop.stop, len(self.node))

    def drawing(self, nodes: int) -> sparse.csc_matrix:
        """Nodes by levers: what a MW of each draws."""
        each = np.arange(len(self.node))
        where = np.r_[self.node, self.far_node], np.r_[each, each[self.send]]
        entries = np.r_[np.ones(len(each)), -self.efficiency]
        return sparse.csc_matrix((entries, where), (nodes, len(each)))


class Program(NamedTuple):
    """Minimise the cost of the levers, less `factor_mw` times the factor."""

    kind: str  # programs of one kind resemble each other, and share a start
    island: Island
    alive: np.ndarray  # by unit
    low_mw: np.ndarray  # by node
    high_mw: np.ndarray
    direction_mva: np.ndarray  # by node: what one unit of the factor draws
    factor_mw: float  # 0 if there is no factor
    factor_range: tuple[float, float]
    size_mva: np.ndarray  # by lever
    low: np.ndarray
    high: np.ndarray
    cost_per_mw: np.ndarray
    trial: bool = False  # the caller has another way, so a failure is neither retried nor counted


class Solution(NamedTuple):
    """Only the status has a meaning unless it is "solved"."""

    status: Status
    factor: float = 0.0
    shares: np.ndarray = np.zeros(0)  # by lever
    duals: np.ndarray = np.zeros(0)  # by node: the fall in cost for a MW, + j times for a Mvar


class Prices(NamedTuple):
    """The duals of a program, or of the proof that it has no solution.

    But for `by_node`, each is multiplied by its limit, and is negative for a lower one.
    """

    by_node: np.ndarray
    loading: np.ndarray  # by port
    voltage: np.ndarray = np.zeros(0)  # by node
    reactive: np.ndarray = np.zeros(0)  # by node


class Solver(Protocol):
    """A network model."""

    def solve(self, program: Program) -> Solution:
        """Find an optimum."""

    def split(self, program: Program, solution: Solution, groups: list[np.ndarray]) -> Solution:
        """Choose among equal optima, sparing the groups of levers in their order."""

    def prices(self, program: Program) -> Prices | None:
        """What each limit costs. None if the solver fails. Nothing is counted."""


class Recorder:
    """Stands in for a solver, and keeps the program of each kind that has the largest island."""

    def __init__(self) -> None:
        self.programs: dict[str, Program] = {}

    def solve(self, program: Program) -> Solution:
        """Answer that every load is served and nothing else is lost."""
        kept = self.programs.get(program.kind, program)
        self.programs[program.kind] = max(kept, program, key=lambda p: p.island.nodes.sum())
        shares = np.where(program.cost_per_mw > 0, program.low, program.high)
        return Solution("solved", 0.0, shares, np.zeros(len(program.low_mw)))

    def split(self, program: Program, solution: Solution, groups: list[np.ndarray]) -> Solution:
        """Keep the answer."""
        return solution

    def prices(self, program: Program) -> Prices | None:
        """There are none."""
        return None
