"""Fault currents and voltages of any switch state, by IEC 60909 (maximum case)."""

from pprel.grid.short_circuit.circuit import KINDS, Circuit, Fault
from pprel.grid.short_circuit.solver import FaultSolver

__all__ = ["KINDS", "Circuit", "Fault", "FaultSolver"]
