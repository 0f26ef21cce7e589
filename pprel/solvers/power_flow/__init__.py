"""Load flow of switching states: a numba sweep for radial islands, pandapower for the rest."""

from pprel.solvers.power_flow.solver import Circuit, Flow, FlowSolver

__all__ = ["Circuit", "Flow", "FlowSolver"]
