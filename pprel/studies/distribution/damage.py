"""The price of an outage: cost = c_P x the power that is cut + c_E x the energy not supplied."""

from typing import Any, NamedTuple

import numpy as np

from pprel.core.kernels import kernel


class Damage(NamedTuple):
    """By load, c_P and c_E."""

    per_mw: np.ndarray
    per_mwh: np.ndarray

    @property
    def is_priced(self) -> bool:
        """Whether any outage costs anything."""
        return bool(self.per_mw.any() or self.per_mwh.any())

    def cost(self, cut_mw: Any, energy_mwh: Any, loads: slice = slice(None)) -> np.ndarray:
        """`outage_cost` of a range of loads, which are the last axis of the arguments."""
        return _outage_cost(self, loads, cut_mw, energy_mwh)

    def rates(self, p_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By load, the cost of one interruption and of one hour, at a steady demand."""
        return self.cost(p_mw, 0.0), self.cost(0.0, p_mw)


def _outage_cost(damage: Damage, load: Any, cut_mw: Any, energy_mwh: Any) -> Any:
    """Of a sustained outage. `cut_mw` is the demand at its start; 0 if the load was off already."""
    return damage.per_mwh[load] * energy_mwh + damage.per_mw[load] * cut_mw


outage_cost = kernel(_outage_cost, inline="always")
