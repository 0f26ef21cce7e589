"""Currents through bus-bus switches of no impedance, which the nodal solution cannot see."""

import numpy as np

from pprel.solvers.short_circuit.factor import Factor
from pprel.solvers.short_circuit.network import SequenceBranches
from pprel.solvers.short_circuit.transformers import series


class CouplerCurrents:
    """Kirchhoff's current law over the closed couplers. In a ring they count as equal."""

    def __init__(self, network: SequenceBranches, joined: np.ndarray, root: np.ndarray) -> None:
        self._links = network.terminals + np.flatnonzero(joined)
        buses, ends = np.unique(network.coupler_ends[joined], return_inverse=True)
        self._ends, self._size = ends.reshape(-1, 2), len(buses)
        # By bus, its row in the balance; all the other buses share a last, unused row.
        self.row = np.full(network.buses, self._size)
        self.row[buses] = np.arange(self._size)
        link_row = self.row[network.link_bus[: network.first_source]]
        self._leaving = np.flatnonzero(link_row < self._size)
        self._leaving_row = link_row[self._leaving]
        self._entering = network.terminals + network.resistive
        self._entering_row = self.row[network.coupler_ends[network.resistive, 1]]
        earthed = (root[buses] == buses).astype(complex)
        self._factor = Factor(self._ends, series(np.ones(len(self._ends))), earthed)

    def balance(self, current: np.ndarray) -> np.ndarray:
        """By row, what leaves each bus through branches."""
        leaving = np.zeros((self._size + 1, 3), complex)
        np.add.at(leaving, self._leaving_row, current[self._leaving])
        np.subtract.at(leaving, self._entering_row, current[self._entering])
        return leaving

    def fill(self, current: np.ndarray, leaving: np.ndarray) -> None:
        """Write the couplers' currents, given all else that leaves each bus."""
        potential = -leaving[:-1].T.copy()
        for sequence in potential:
            self._factor.solve(sequence)
        current[self._links] = (potential[:, self._ends[:, 0]] - potential[:, self._ends[:, 1]]).T
