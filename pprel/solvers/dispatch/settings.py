"""The shunts and tap changers that an operator moves when a state has no AC solution.

    y_i = y_i0 + sum (step - step_0) y_step      at a shunt's bus
    V  -> V (1 + (n_0 - neutral) d) / (1 + (n - neutral) d)      at a tapped winding

n is the tap position and d the share of the voltage that one step adds. Index 0 is the net's own.
"""

from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from pprel.data import schema
from pprel.data.columns import in_service, native, read
from pprel.grid.elements import BRANCH_ENDS, Elements
from pprel.grid.taps import TAP_TABLES
from pprel.solvers.dispatch.islands import Island
from pprel.solvers.dispatch.network import Network


class Setting(NamedTuple):
    """A shunt's step or a tap position. The circuits of a row share one."""

    table: str
    rows: np.ndarray  # in the prepared net
    start: float
    low: float
    high: float
    per_step: complex  # a shunt's admittance, or the ratio's rise over that at the start
    places: np.ndarray  # a shunt's node, or the tapped ends, counted along `Network.gate`

    def acts_in(self, island: Island) -> bool:
        """Whether moving it changes anything there."""
        if self.table == "shunt":
            return bool(island.nodes[self.places].any())
        return bool(island.ports[self.places // 2].any())


def read_settings(network: Network, elements: Elements) -> list[Setting]:
    """All that have a range to move in."""
    found = _shunts(network.prepared.net, elements)
    for table in TAP_TABLES:
        if table in elements.branches.by_table:
            found += _taps(network, elements, table)
    return found


def write_settings(net: pandapowerNet, settings: list[Setting], moves: np.ndarray) -> None:
    """Make these moves, in steps, on a copy of the prepared net."""
    for setting, move in zip(settings, moves, strict=True):
        if move:
            frame, column = net[setting.table], "step" if setting.table == "shunt" else "tap_pos"
            cells = native(frame, column).copy()
            cells[setting.rows] = setting.start + move
            frame[column] = cells


def _shunts(net: pandapowerNet, elements: Elements) -> list[Setting]:
    shunt = net.shunt
    bus = elements.bus_index.get_indexer(shunt["bus"])
    scale = np.nan_to_num(elements.bus_vn_kv[bus] / native(shunt, "vn_kv"), nan=1.0) ** 2
    y_step = (native(shunt, "p_mw", 0) - 1j * native(shunt, "q_mvar", 0)) * scale
    step = native(shunt, "step", 1)
    most = np.fmax(native(shunt, "max_step"), step)
    # A shunt that draws more MW than Mvar stands for a load.
    usable = in_service(shunt) & (np.abs(y_step.imag) > np.abs(y_step.real)) & (most > 0)
    usable &= native(shunt, "step_dependency_table", 0) == 0
    return [
        Setting("shunt", np.array([row]), step[row], 0.0, most[row], y_step[row], bus[[row]])
        for row in np.flatnonzero(usable)
    ]


def _taps(network: Network, elements: Elements, table: str) -> list[Setting]:
    frame, branches = network.prepared.net[table], elements.branches
    positions = branches.by_table[table]
    side, kind = (
        read(frame, schema.label(name, any_case=True)).value
        for name in ("tap_side", "tap_changer_type")
    )
    names = ("pos", "neutral", "min", "max", "step_percent")
    pos, neutral, low, high, percent = (native(frame, f"tap_{name}") for name in names)
    usable = np.isin(kind, ("ratio", "symmetrical")) & (low < high)
    usable &= np.isfinite(pos + neutral + low + high) & (np.abs(percent) > 0)
    for name in ("tap_step_degree", "tap_dependency_table", "tap_at_star_point"):
        usable &= native(frame, name, 0) == 0
    ends, labels, found = list(BRANCH_ENDS[table]), branches.index[positions], []
    for label in np.unique(labels[usable]):
        rows = np.flatnonzero(labels == label)
        k = rows[0]
        if f"{side[k]}_bus" in ends:
            gates = branches.first_terminal[positions[rows]] + ends.index(f"{side[k]}_bus")
            share = percent[k] / (100 + (pos[k] - neutral[k]) * percent[k])
            reach = min(low[k], pos[k]), max(high[k], pos[k])
            places = np.flatnonzero(np.isin(network.gate.ravel(), gates))
            found.append(Setting(table, rows, pos[k], *reach, share, places))
    return found
