"""Rows of the program that bear on one group of loads in one year."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pprel.planning.maintenance.problem import Effect

_MOST_NEW = 300


class CellRows(NamedTuple):
    """In each row, `slope x` the group's figure in the year is at most `upper`."""

    group: np.ndarray
    year: np.ndarray
    slope: np.ndarray
    upper: np.ndarray

    def plus(self, shortfall: np.ndarray, slope: np.ndarray, upper: np.ndarray) -> "CellRows":
        """With rows for the cells that fall short most. All three are by group and year."""
        worst = np.argsort(-shortfall, axis=None)[: min((shortfall > 0).sum(), _MOST_NEW)]
        cells = np.unravel_index(worst, shortfall.shape)
        new = *cells, slope[cells], upper[cells]
        return CellRows(*map(np.concatenate, zip(self, new, strict=True)))

    def matrix(self, effect: Effect, item: np.ndarray, level: np.ndarray) -> sparse.csr_array:
        """Rows by policies, for policies of these items with these levels."""
        size = sparse.coo_array(effect.matrix[:, self.group][item].T)
        values = size.data * self.slope[size.row] * level[size.col, self.year[size.row]]
        return sparse.csr_array((values, (size.row, size.col)), shape=size.shape)

    def level_price(self, effect: Effect, prices: np.ndarray, years: int) -> np.ndarray:
        """By item and year, what these prices of the rows add to the price of a level."""
        by_cell = np.zeros((effect.matrix.shape[1], years))
        np.add.at(by_cell, (self.group, self.year), prices * self.slope)
        return effect.matrix @ by_cell


NO_ROWS = CellRows(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
