"""Power curves, which turn wind speed into a share of a farm's rating."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.data.columns import native
from pprel.errors import InputError

TABLE = "rel_power_curve"
_FORM = f"net.{TABLE}, a table with the columns name, wind_m_per_s and p_pu"


class PowerCurve(NamedTuple):
    """Straight lines between points, and no power outside them."""

    wind_m_per_s: np.ndarray
    output_pu: np.ndarray

    def p_pu(self, wind_m_per_s: np.ndarray) -> np.ndarray:
        """The output at each speed."""
        return np.interp(wind_m_per_s, self.wind_m_per_s, self.output_pu, left=0, right=0)

    def speed_for(self, p_pu: np.ndarray) -> np.ndarray:
        """The lowest speed that gives each output; 0 for none."""
        best = np.maximum.accumulate(self.output_pu)
        after = np.clip(np.searchsorted(best, np.minimum(p_pu, best[-1])), 1, len(best) - 1)
        rise = np.maximum(best[after] - best[after - 1], 1e-300)
        share = np.clip((p_pu - best[after - 1]) / rise, 0, 1)
        low, high = self.wind_m_per_s[after - 1], self.wind_m_per_s[after]
        return np.where(p_pu > 0, low + share * (high - low), 0.0)


def _cubic() -> PowerCurve:
    """0.6 of the rating at 10 m/s (Do 2012), with an assumed cut-in of 3 and cut-out of 25 m/s."""
    rated_m_per_s = 10 / 0.6 ** (1 / 3)
    speed = np.r_[np.arange(300, 1186) / 100, rated_m_per_s, 25]
    return PowerCurve(speed, np.minimum(0.6 * (speed / 10) ** 3, 1))


def power_curve(net: pandapowerNet, name: str) -> PowerCurve:
    """A curve of `net.rel_power_curve`, or the built-in "cubic"."""
    table = net.get(TABLE)
    if table is not None and not (isinstance(table, pd.DataFrame) and "name" in table):
        raise InputError(f"Power curves belong in {_FORM}.")
    rows = table[table["name"].astype(str).str.strip() == name] if table is not None else ()
    if not len(rows):
        if name == "cubic":
            return _cubic()
        raise InputError(f"The power curve {name!r} is unknown. Use 'cubic', or add it to {_FORM}.")
    speed, p_pu = native(rows, "wind_m_per_s"), native(rows, "p_pu")
    if len(rows) < 2 or not ((speed >= 0) & (p_pu >= 0) & (p_pu <= 1)).all():
        raise InputError(
            f"net.{TABLE}, curve {name!r}: give two rows or more, each with a wind_m_per_s of 0 "
            "or more and a p_pu from 0 to 1."
        )
    order = np.argsort(speed, kind="stable")
    return PowerCurve(speed[order], p_pu[order])
