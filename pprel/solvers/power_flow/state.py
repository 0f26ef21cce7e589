"""One switching state as islands of nodes."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from pprel.solvers.power_flow.mesh import NO_CHORDS, NO_COUPLING, factorise_loops
from pprel.solvers.power_flow.model import NEWTON, FlowModel
from pprel.solvers.power_flow.sweep import zip_shares
from pprel.solvers.power_flow.topology import ISLAND, LINK, NODE, find_islands

NO_SHARES = np.zeros((0, 4))


class FlowState:
    """The arrays that `topology.find_islands` fills."""

    def __init__(self, model: FlowModel, gates: np.ndarray) -> None:
        size = len(model.buses)
        self.model, self.gates = model, gates
        self.bus_node, self.order = np.zeros(size, np.int32), np.empty(size, np.int32)
        islands, nodes = np.zeros(len(model.sources), ISLAND), np.zeros(size + 1, NODE)
        links = np.empty(len(model.ends), LINK)
        used = find_islands(
            model.buses,
            model.ends,
            model.sources,
            gates,
            islands,
            nodes,
            links,
            self.bus_node,
            self.order,
        )
        self.islands, self.nodes = islands[: used[0]], nodes[: used[1]]
        self.links = links[: used[2]]
        self.let_go: frozenset[int] = frozenset()  # the slacks that are at a reactive limit
        # By injection: in an island of units whose gens hold voltages, and not at its slack's node.
        self.regulated: np.ndarray | None = None
        self.gen_vm_pu = self._place_gens() if len(model.parallel_gens) else model.gen_vm_pu
        loops = NO_CHORDS, NO_COUPLING
        if used[3]:
            loops = factorise_loops(self.islands, self.nodes, self.links, model.ends)
        self.solver_name = "mesh" if len(loops[0]) else "sweep"
        # The first arguments of `sweep`.
        self.arrays = (
            self.islands,
            self.nodes,
            self.links,
            *loops,
            self.bus_node,
            model.ends,
            model.injection_bus,
        )

    def _place_gens(self) -> np.ndarray:
        """By injection, the voltage held. In a distribution island, only the slack holds one."""
        model, vm_pu = self.model, self.model.gen_vm_pu.copy()
        gens = model.parallel_gens[self.injection_node[model.parallel_gens] > 0]
        island = self.nodes["island"][self.injection_node[gens]]
        formed = self.islands["slot"][island] >= model.first_unit_slot
        holds = ~formed
        if formed.any() and len(model.transmission):
            node = self.bus_node[model.transmission]
            at_slack = self.injection_node[gens] == self.islands["root"][island]
            holds |= np.isin(island, self.nodes["island"][node[node > 0]]) & ~at_slack
            inside = np.isin(self.nodes["island"][self.injection_node], island[formed & holds])
            apart = ~np.isin(self.injection_node, self.islands["root"])
            self.regulated = inside & apart & (self.injection_node > 0)
        vm_pu[gens[~holds]] = np.nan
        np.maximum.at(self.islands["solver"], island[holds], NEWTON)
        return vm_pu

    @cached_property
    def injection_node(self) -> np.ndarray:
        """By injection; 0 where dead."""
        return self.bus_node[self.model.injection_bus].astype(np.int64)

    @cached_property
    def source_node(self) -> np.ndarray:
        """By source; 0 where off."""
        sources = self.model.sources
        return self.bus_node[sources["bus"]] * self.gates[sources["gate"]]

    def buses_of(self, island: np.void) -> np.ndarray:
        """The buses of an island, star points included."""
        return self.order[island["first_bus"] : island["stop_bus"]]

    def shares(self, on: np.ndarray) -> np.ndarray:
        """The ZIP shares by node; empty if no load of the net depends on voltage."""
        if not len(self.model.zip_loads):
            return NO_SHARES
        if len(on) != len(self.model.injection_bus):
            raise ValueError("`on` needs one value for each injection.")
        shares = np.zeros((len(self.nodes), 4))
        zip_shares(self.model.zip_loads, self.bus_node, np.array(on), shares)
        return shares

    def distance_km(self) -> np.ndarray:
        """By bus, from the nearest source."""
        model, gates, ends = self.model, self.gates, self.model.ends
        km = np.where(gates[ends["gate"]] & gates[ends["far_gate"]], ends["km"], np.inf)
        first_end = np.r_[model.buses["first_end"], np.int32(len(ends))]
        graph = csr_matrix((km, ends["far_bus"].copy(), first_end), (len(model.buses),) * 2)
        sources = model.sources["bus"][gates[model.sources["gate"]]]
        return dijkstra(graph, indices=sources, min_only=True)[model.vm_slots]
