"""A result's figures, put on the points and edges of a drawn net."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core.result import StudyResult
from pprel.core.store import PREFIX
from pprel.data.schema import LOAD_TABLES
from pprel.errors import InputError
from pprel.grid.elements import BRANCH_ENDS
from pprel.plotting import parts
from pprel.plotting.geometry import Geometry, bus_rows, switch_places

# In the order in which a column is looked for.
_TABLES = ("load", "feeder", "element", "bus", "farm", "component")
_STUDIES = (
    "run_analytic, run_monte_carlo, run_ageing, run_short_term, run_day_ahead, or run_adequacy "
    "with model='dc'"
)
_KEY = ["table", "index"]


class Marks(NamedTuple):
    """What to colour. NaN is no figure."""

    xy: np.ndarray
    at_points: np.ndarray
    on_edges: np.ndarray
    unplaced: int = 0


def drawable_tables(net: pandapowerNet, result: object) -> dict[str, pd.DataFrame]:
    """The tables of a result, or of the net's last run, with loads of all kinds in one."""
    names = (*_TABLES, *LOAD_TABLES)
    if result is None:
        found = {name: net.get(PREFIX + name) for name in names}
    else:
        found = {name: getattr(result, name, None) for name in names}
    tables = {name: part for name, part in found.items() if isinstance(part, pd.DataFrame)}
    if not tables.keys() & {"load", "bus"} or not isinstance(result, StudyResult | None):
        if result is None:
            raise InputError(f"The net has no results to draw. First call {_STUDIES}.")
        raise parts.wrong_kind("plot_network", result, f"the result of {_STUDIES}")
    if "load" in tables and "table" not in tables["load"]:
        tables["load"] = parts.all_loads(tables)
    if "bus" in tables:
        tables["bus"] = tables["bus"].assign(table="bus", index=tables["bus"].index)
    return {name: tables[name] for name in _TABLES if name in tables}


def marks_of(
    net: pandapowerNet, geometry: Geometry, tables: dict[str, pd.DataFrame], table: str, column: str
) -> Marks:
    """Loads, buses and units are points, branches are edges, and a feeder is both."""
    if table == "feeder":
        buses, feeder = _loads(net, tables["load"], "feeder")
        by_feeder = tables["feeder"][column].astype(float)
        of_edge = _feeder_of_edges(geometry, buses, feeder)
        figures = (by_feeder.reindex(rows).to_numpy() for rows in (feeder, of_edge))
        return Marks(geometry.xy[buses], *figures)
    if table == "load":
        buses, values = _loads(net, tables["load"], column)
        return Marks(geometry.xy[buses], values, np.full(len(geometry.edges), np.nan))
    return _elements(net, geometry, tables[table], column)


def _rows(net: pandapowerNet, table: str, indices: pd.Series) -> np.ndarray:
    rows = net[table].index.get_indexer(pd.Index(indices))
    if (rows < 0).any():
        raise InputError(
            f"The result has {table} {indices[rows < 0].iloc[0]}, which is not in the net. "
            "Run the study on this net again."
        )
    return np.asarray(rows)


def _loads(net: pandapowerNet, frame: pd.DataFrame, column: str) -> tuple[np.ndarray, np.ndarray]:
    """The bus and the figure of every load of the net."""
    buses, values = [], []
    for table in LOAD_TABLES:
        own = frame[frame["table"] == table]
        buses.append(bus_rows(net, table))
        values.append(np.full(len(net[table]), np.nan))
        values[-1][_rows(net, table, own["index"])] = own[column].to_numpy(float, na_value=np.nan)
    return np.concatenate(buses), np.concatenate(values)


def _elements(net: pandapowerNet, geometry: Geometry, frame: pd.DataFrame, column: str) -> Marks:
    places, values, unplaced = [np.zeros((0, 2))], [np.zeros(0)], 0
    for table, own in frame.groupby("table"):
        if table not in net:  # a common mode
            unplaced += len(own)
            continue
        rows = _rows(net, str(table), own["index"])
        if table in BRANCH_ENDS:
            continue
        if table == "switch":
            places.append(switch_places(net, geometry, net.switch.index[rows]))
        else:
            places.append(geometry.xy[rows if table == "bus" else bus_rows(net, str(table))[rows]])
        values.append(own[column].to_numpy(float))
    branches = frame.loc[frame["table"].isin(BRANCH_ENDS), [*_KEY, column]]
    by_key = {(table, index): value for table, index, value in branches.to_numpy(object)}
    keys = geometry.edges[_KEY].to_numpy(object)
    on_edges = np.array([by_key.get(tuple(key), np.nan) for key in keys], float)
    return Marks(np.vstack(places), np.concatenate(values), on_edges, unplaced)


def _feeder_of_edges(geometry: Geometry, buses: np.ndarray, feeder: np.ndarray) -> np.ndarray:
    """A closed edge is in a feeder if all the loads beyond it are; otherwise NaN."""
    parent, order, _ = geometry.forest
    low, high = np.full((2, len(order)), np.nan)
    np.fmin.at(low, buses, feeder)
    np.fmax.at(high, buses, feeder)
    for bus in reversed(order[1:]):
        up = parent[bus]
        low[up], high[up] = np.fmin(low[up], low[bus]), np.fmax(high[up], high[bus])
    edges, rank = geometry.edges, np.argsort(order)
    far = np.where(rank[edges["one"]] > rank[edges["other"]], edges["one"], edges["other"])
    return np.where((low[far] == high[far]) & edges["closed"], low[far], np.nan)
