"""An island at an operating point, written as the bounds and costs of a `Program`."""

import numpy as np

from pprel.solvers.dispatch.islands import Island
from pprel.solvers.dispatch.program import Controls, Program
from pprel.solvers.dispatch.results import Point
from pprel.solvers.dispatch.system import System

# MW of wind that are spilled before a unit falls one MW short of its minimum.
_STOP_COST = 100.0
# A MW lost in a link counts for more than one spilled, so that none circles only to be burnt.
_LINK_LOSS_COST = 1.01
# In AC, losses break every tie, so a priority has to outweigh them.
_PRIORITY_COST = 0.2


class Formulation:
    """Writes the programs of one set of outages. The points given have those outages applied."""

    def __init__(self, system: System, controls: Controls, alive: np.ndarray) -> None:
        self._system, self._units, self._loads = system, system.units, system.loads
        self._controls, self._alive = controls, alive

    def plain(self, kind: str, island: Island, low_mw: np.ndarray, point: Point) -> Program:
        """Units between `low_mw` and what is available, with no lever but the links'."""
        nodes, bus, nothing = len(island.nodes), self._units.bus, np.zeros(len(self._controls.node))
        program = Program(
            kind,
            island,
            self._alive,
            low_mw=np.bincount(bus, low_mw, nodes),
            high_mw=np.bincount(bus, point.available_mw, nodes),
            direction_mva=np.zeros(nodes, complex),
            factor_mw=0.0,
            factor_range=(0.0, 0.0),
            size_mva=nothing.astype(complex),
            low=nothing,
            high=nothing.copy(),
            cost_per_mw=nothing.copy(),
        )
        if (network := self._system.network) is not None and len(links := network.links):
            program.size_mva[self._controls.send] = np.repeat(links.max_p_mw * island.links, 2)
            program.high[self._controls.send] = program.size_mva[self._controls.send] != 0
            spared_mw = links.standing_loss_mw(island.stopped_links, nodes)
            program = program._replace(
                low_mw=program.low_mw + spared_mw, high_mw=program.high_mw + spared_mw
            )
        return program

    def shedding(self, island: Island, point: Point) -> Program:
        """Serve the most load, with minimum outputs ignored."""
        program = self.plain("shedding", island, np.minimum(point.minimum_mw, 0), point)
        self._free_loads(program, point)
        weight = 1 + _PRIORITY_COST * self._loads.rank * (self._system.model == "ac")
        program.cost_per_mw[self._controls.serve] = -weight * (point.load_p_mw > 0)
        return program

    def must_run(self, kind: str, island: Island, point: Point, served: np.ndarray) -> Program:
        """Renewables at what is available, the others and the loads at a minimum or more.

        The units' minimum is soft, and that of the loads is the share `served`.
        """
        controls, units = self._controls, self._units
        least_mw = np.minimum(point.minimum_mw, point.available_mw)
        low_mw = np.where(units.renewable, point.available_mw, least_mw)
        program = self.plain(kind, island, low_mw, point)
        self._free_loads(program, point)
        drawing = np.flatnonzero(island.loads & (point.load_p_mw > 0))
        # The least shedding lies on the edge of what is feasible: leave room for rounding.
        room = 1e-6 * (served[drawing] < 1).any()
        program.low[drawing] = np.clip(served[drawing] - room, 0, 1)
        held_mw = np.bincount(units.bus, np.maximum(least_mw, 0) * island.units, len(island.nodes))
        program.size_mva[controls.stop] = held_mw[controls.plants]
        program.high[controls.stop] = held_mw[controls.plants] > 0
        program.cost_per_mw[controls.stop] = _STOP_COST
        program.cost_per_mw[controls.send] = _LINK_LOSS_COST * (1 - controls.efficiency)
        return program

    def spill(self, island: Island, point: Point, served: np.ndarray) -> Program:
        """Spill the least, with at least the share `served` of each load."""
        controls = self._controls
        program = self.must_run("spill", island, point, served)
        wind_mw = np.where(island.units, point.available_mw, 0)[controls.farms]
        program.size_mva[controls.spill] = wind_mw
        program.high[controls.spill] = wind_mw > 0
        program.cost_per_mw[controls.spill] = 1.0
        return program

    def _free_loads(self, program: Program, point: Point) -> None:
        serve, here = self._controls.serve, program.island.loads
        program.size_mva[serve] = (point.load_p_mw + 1j * point.load_q_mvar) * here
        program.high[serve] = program.size_mva[serve] != 0
        # Dropping a purely reactive load would cost nothing, and so go unseen.
        program.low[serve] = program.high[serve] * (point.load_p_mw == 0)
