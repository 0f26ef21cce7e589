"""The reactive limits of the gens that hold a voltage.

    sum_k min_k <= q <= sum_k max_k

q is what the gens k on one node give together. Beyond a limit they give that limit, and the
voltage goes free. A limit that the intact net breaks is widened to what the gen gives there.
"""

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.data.columns import native
from pprel.grid.capability import Curve, capability_curves
from pprel.grid.elements import Elements, note_rows
from pprel.grid.units import read_reactive_limits, read_units
from pprel.solvers.power_flow.state import FlowState

_SPARE = 1e-6  # per Mvar, and in Mvar: above the solvers' error, so that the intact net holds


class GenLimits:
    """Limits are the rows least and most Mvar, by gen, in the order of the injections."""

    def __init__(self, net: pandapowerNet, elements: Elements, notes: list[Note]) -> None:
        self.injections = np.flatnonzero(elements.injections.table == "gen")
        self.rows = elements.injections.take(elements.injections.table == "gen")
        self._stated, self.any_stated = np.zeros((2, 0)), False
        self._curves: dict[int, Curve] = {}
        if not len(self.rows):
            return
        limits = read_reactive_limits(net, read_units(net, self.rows))
        self._stated = np.array([limits.min_q_mvar, limits.max_q_mvar])
        self._curves, missing = capability_curves(net, self.rows)
        scaling = native(net.gen, "scaling", 1)[self.rows.row]
        self._scaling = np.where(scaling > 0, scaling, 1.0)
        limited = np.isfinite(limits.min_q_mvar) | np.isfinite(limits.max_q_mvar)
        self.any_stated = bool(limited.any())
        text = "The voltage of {} is held only as far as its reactive limits allow."
        notes += [*missing, *note_rows("method", self.rows, limited, text)]

    def at(self, p_mw: np.ndarray, needed_mvar: np.ndarray | None = None) -> np.ndarray:
        """At these powers by injection, and no narrower than `needed_mvar`."""
        limits = self._stated.copy()
        for gen, curve in self._curves.items():
            # pandapower reads a curve at p_mw, before scaling.
            limits[:, gen] = curve.at(-p_mw[self.injections[gen]] / self._scaling[gen])
        if needed_mvar is None:
            return limits
        return np.array([np.fmin(limits[0], needed_mvar[0]), np.fmax(limits[1], needed_mvar[1])])

    def needed_mvar(
        self, state: FlowState, p_mw: np.ndarray, on: np.ndarray, q_mvar: np.ndarray
    ) -> np.ndarray:
        """The limits under which gens can give `q_mvar`; NaN where the stated ones do."""
        node, limits = state.injection_node[self.injections], self.at(p_mw)
        holds = (on & ~np.isnan(state.gen_vm_pu))[self.injections]
        holds &= (node > 0) & ~np.isin(node, state.source_node)
        node, needed = node[holds], np.full(limits.shape, np.nan)
        for row, sign in enumerate((-1, 1)):
            beyond = np.bincount(node, sign * (q_mvar - limits[row])[holds])[node]
            beyond = beyond / np.bincount(node)[node] + _SPARE * (1 + np.abs(q_mvar[holds]))
            needed[row, holds] = limits[row, holds] + sign * np.where(beyond > 0, beyond, np.nan)
        return needed
