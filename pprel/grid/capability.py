"""pandapower's reactive capability curves."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.data.columns import native
from pprel.grid.elements import Rows, note_rows


class Curve(NamedTuple):
    """Points by rising MW, joined by straight lines, and level beyond the ends."""

    p_mw: np.ndarray
    q_min_mvar: np.ndarray
    q_max_mvar: np.ndarray

    def at(self, p_mw: Any) -> tuple[Any, Any]:
        """The least and the most Mvar."""
        low, high = (np.interp(p_mw, self.p_mw, q) for q in (self.q_min_mvar, self.q_max_mvar))
        return low, high


def capability_curves(net: pandapowerNet, rows: Rows) -> tuple[dict[int, Curve], list[Note]]:
    """The curve of each row with `reactive_capability_curve`, by position."""
    wanted = rows.gather(lambda table: native(net[table], "reactive_capability_curve", 0), bool)
    if not wanted.any():
        return {}, []
    label = rows.gather(lambda table: native(net[table], "id_q_capability_characteristic"))
    known = _curves(net)
    missing = wanted & ~np.isin(label, list(known))
    text = (
        "The capability curve of {} is not in net.q_capability_curve_table, or has gaps, so "
        "min_q_mvar and max_q_mvar are used. Check id_q_capability_characteristic."
    )
    curves = {unit: known[label[unit]] for unit in np.flatnonzero(wanted & ~missing).tolist()}
    return curves, note_rows("warning", rows, missing, text)


def _curves(net: pandapowerNet) -> dict[float, Curve]:
    """From the table of points, or else from the objects that pandapower has made of it."""
    points = {}
    for label, row in net.get("q_capability_characteristic", pd.DataFrame()).iterrows():
        low, high = row["q_min_characteristic"], row["q_max_characteristic"]
        if hasattr(low, "x_vals") and hasattr(high, "x_vals"):
            p_mw = np.union1d(low.x_vals, high.x_vals)
            points[float(label)] = np.array([p_mw, low(p_mw), high(p_mw)], float)
    table = net.get("q_capability_curve_table", pd.DataFrame())
    labels = native(table, "id_q_capability_curve")
    cells = np.array([native(table, name) for name in Curve._fields])
    points |= {label: cells[:, labels == label] for label in np.unique(labels[labels == labels])}
    return {
        label: Curve(*own[:, np.argsort(own[0], kind="stable")])
        for label, own in points.items()
        if np.isfinite(own).all()
    }
