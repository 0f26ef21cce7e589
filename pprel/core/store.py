"""Result tables on the caller's net."""

import pandas as pd
from pandapower import pandapowerNet

PREFIX = "res_rel_"
# A longer table would keep the whole net from being saved to Excel.
MOST_ROWS = 1_000_000


def store_tables(net: pandapowerNet, tables: dict[str, pd.DataFrame]) -> None:
    """Replace the tables of any earlier run with copies of these."""
    copies = {
        PREFIX + name: table.copy() for name, table in tables.items() if len(table) <= MOST_ROWS
    }
    stale = [key for key in net if key.startswith(PREFIX) and key not in copies]
    net.update(copies)
    for key in stale:
        del net[key]
