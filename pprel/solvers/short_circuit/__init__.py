"""Fault currents and voltages of any switch state, by IEC 60909 (maximum case)."""

from pprel.solvers.short_circuit.circuit import KINDS, FaultCircuit, FaultSolution
from pprel.solvers.short_circuit.solver import FaultSolver

__all__ = ["KINDS", "FaultCircuit", "FaultSolution", "FaultSolver"]
