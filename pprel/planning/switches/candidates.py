"""List the candidates that a net offers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core import options
from pprel.data.schema import REMOTE_SWITCHING_H
from pprel.data.validation.checks import require
from pprel.grid.elements import element_names
from pprel.grid.graph import Graph
from pprel.grid.model import Grid

_COLUMNS = ["action", "table", "index", "name", "bus", "remote", "cost"]


def switch_candidates(
    net: pandapowerNet,
    *,
    automate_cost: float | None = 1.0,
    switch_cost: float | None = None,
    remote_switch_cost: float | None = None,
    recloser_cost: float | None = None,
) -> pd.DataFrame:
    """The usual candidates for `plan_switches`, to filter and extend. A cost of None lists none.

    Args:
        net: a pandapower net.
        automate_cost: of making remote each manual switch, breaker or tie.
        switch_cost: of a manual switch at each line end that has no device.
        remote_switch_cost: of a remote switch at each such end.
        recloser_cost: of a recloser at the supply end of each line that has no protection there.

    Returns:
        A row for each candidate: `action`, `table`, `index`, `name`, `bus`, `remote` and `cost`.

    Example:
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> listed = pprel.planning.switch_candidates(net, switch_cost=3)
        >>> sorted(set(listed["action"]))
        ['automate', 'switch']
    """
    require(net, needs_failure_data=False)
    grid = Grid(net)
    rows = []
    if automate_cost is not None:
        rows = automations(net, grid, options.number("automate_cost", automate_cost, 0))
    for action, remote, name, cost in [
        ("switch", False, "switch_cost", switch_cost),
        ("switch", True, "remote_switch_cost", remote_switch_cost),
        ("recloser", True, "recloser_cost", recloser_cost),
    ]:
        if cost is not None:
            price = options.number(name, cost, 0)
            rows += [(action, "line", *end, remote, price) for end in _ends(net, grid, action)]
    return candidate_table(rows)


def candidate_table(rows: list[tuple]) -> pd.DataFrame:
    """Rows of `automations` or of line ends, as a table."""
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"bus": "Int64"})


def automations(net: pandapowerNet, grid: Grid, cost: float) -> list[tuple]:
    """A row for each manual switch, and for each branch with manual devices in its columns."""
    devices = grid.devices
    manual = devices.closable & ~devices.remote & (devices.role != "fuse")
    manual &= devices.switching_h > REMOTE_SWITCHING_H
    rows: list[tuple] = []
    for table, positions in devices.by_table.items():
        names = element_names(net, table)
        for row in np.unique(devices.row[positions[manual[positions]]]).tolist():
            bus = net.switch["bus"].iloc[row] if table == "switch" else None
            rows.append(("automate", table, net[table].index[row], names[row], bus, True, cost))
    return rows


def _ends(net: pandapowerNet, grid: Grid, action: str) -> Iterator[tuple[int, str, int]]:
    branches, devices, links = grid.elements.branches, grid.devices, grid.links
    free = links.usable.copy()
    if action == "recloser":
        sources = np.arange(links.first_source_node, links.nodes)
        conducting = grid.conducting(devices.normally_closed)
        _, feeding = Graph(links.nodes, links.ends).tree(sources, conducting)
        free &= np.isin(np.arange(len(free)), feeding[links.first_branch_node :])
    free[devices.link[devices.protects | (action == "switch")]] = False
    names = element_names(net, "line")
    for terminal in np.flatnonzero(free[: links.first_coupler]).tolist():
        branch = branches.terminal_branch[terminal]
        is_line = branches.table[branch] == "line" and branches.in_service[branch]
        if is_line and not branches.circuit[branch]:
            bus = grid.elements.bus_index[branches.terminal_bus[terminal]]
            yield int(branches.index[branch]), names[branches.row[branch]], int(bus)
