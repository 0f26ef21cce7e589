"""What typical data needs to know of a net's shape: voltage levels, busbars and branch ends."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pprel.data.columns import native
from pprel.data.impedances import is_transformer
from pprel.data.validation.structure import BRANCH_ENDS

LV, MV, HV = 0, 1, 2
TRANSFORMER_TABLES = ("trafo", "trafo3w", "impedance")
LARGEST_UNIT_MW = 5000.0  # a larger `max_p_mw` stands for "unlimited"
_MV_FROM_KV, _HV_ABOVE_KV = 1.0, 50.0
_MOST_LV_LOAD_MW = 5.0


@dataclass(frozen=True)
class Survey:
    """Arrays by bus position. A grid is all that is connected, whatever is open or off."""

    ends: dict[str, np.ndarray]  # by branch table: bus positions, one column an end
    level: np.ndarray
    grid: np.ndarray
    has_hv_lines: np.ndarray  # in the bus's grid
    stands_for_trafo: np.ndarray  # by row of `impedance`


def survey(net: pandapowerNet) -> Survey:
    """Find the grids and the voltage level of each bus."""
    ends = {
        table: np.column_stack([buses(net, table, end) for end in names])
        for table, names in BRANCH_ENDS.items()
    }
    links = [pair for end in ends.values() for pair in (end[:, :2], end[:, -2:])]
    grid = groups(len(net.bus), np.vstack([*links, couplers(net)[1]]))
    vn_kv = native(net.bus, "vn_kv")
    level = np.select([vn_kv > _HV_ABOVE_KV, vn_kv >= _MV_FROM_KV], [HV, MV], LV)
    line_bus = ends["line"][:, 0]
    has_hv_lines = np.isin(grid, grid[line_bus[level[line_bus] == HV]])
    # Converted transmission cases such as case14 have made-up voltages, down to 0.208 kV.
    load_bus = buses(net, "load")
    too_large = (level[load_bus] == LV) & (native(net.load, "p_mw", 0) > _MOST_LV_LOAD_MW)
    level[has_hv_lines & np.isin(grid, grid[load_bus[too_large]])] = HV
    return Survey(ends, level, grid, has_hv_lines, is_transformer(net))


def is_transmission(layout: Survey) -> np.ndarray:
    """By bus, whether it is at HV in a grid with HV lines."""
    return layout.has_hv_lines & (layout.level == HV)


def buses(net: pandapowerNet, table: str, name: str = "bus") -> np.ndarray:
    """The positions of the buses that a column names."""
    if not len(net[table]):
        return np.zeros(0, np.int64)
    return net.bus.index.get_indexer(pd.Index(native(net[table], name, -1).astype(np.int64)))


def couplers(net: pandapowerNet) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the bus-bus switches, and the two buses of each."""
    rows = np.flatnonzero(net.switch["et"] == "b")
    return rows, np.column_stack([buses(net, "switch"), buses(net, "switch", "element")])[rows]


def groups(count: int, pairs: np.ndarray) -> np.ndarray:
    """A label for each of `count` buses, shared by those that the pairs link."""
    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    return connected_components(links, directed=False)[1]


def trafo_kinds(layout: Survey, table: str) -> np.ndarray:
    """Each transformer's kind in the catalogues; "" for an impedance that stands for none."""
    high, low = layout.level[layout.ends[table][:, :2]].T
    if table == "impedance":
        high, low = np.maximum(high, low), np.minimum(high, low)
    kind = np.select(
        [low == HV, (low == LV) & (high < HV)], ["hv_trafo", "distribution_trafo"], "primary_trafo"
    ).astype(object)
    return np.where(layout.stands_for_trafo, kind, "") if table == "impedance" else kind
