"""Where a net's buses, branches and switches lie on paper. The net is only read."""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy.sparse import csgraph

from pprel.errors import InputError
from pprel.grid.elements import BRANCH_ENDS
from pprel.plotting.layout import Forest, Layout, graph_of, lay_out, span

_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w", "b": "switch"}
_GOLDEN_TURN = np.pi * (3 - np.sqrt(5))
_ARC = np.linspace(0, 1, 9)[:, None]


class Geometry(NamedTuple):
    """Buses are numbered by their position in `net.bus`."""

    xy: np.ndarray
    edges: pd.DataFrame  # table, index, the buses `one` and `other`, and `closed`
    paths: list[np.ndarray]  # by edge
    forest: Forest
    sources: np.ndarray
    schematic: bool
    guessed: int  # buses without coordinates that were put among those that have them


def geometry_of(net: pandapowerNet, *, schematic: bool) -> Geometry:
    """The net's own coordinates where most buses have them, and a layout otherwise."""
    if net.bus.empty:
        raise InputError("The net has no bus, so there is nothing to draw.")
    edges, sources = _edges(net), _sources(net)
    ends = edges[["one", "other"]].to_numpy()
    live = ends[edges["closed"].to_numpy()]
    forest = span(len(net.bus), live, sources)
    points = [None] if schematic else _shapes(net, "bus")
    xy = np.array([np.full(2, np.nan) if point is None else point[0] for point in points])
    missing = np.isnan(xy[:, 0])
    if missing.mean() <= 0.5 and np.ptp(xy[~missing], axis=0).any():
        _fill(xy, ends)
        paths = list(xy[ends])
        for row, route in enumerate(_shapes(net, "line")):  # the lines are the first edges
            if route is not None and len(route) > 1:
                paths[row] = route
        return Geometry(xy, edges, paths, forest, sources, False, int(missing.sum()))
    layout = lay_out(forest, live)
    return Geometry(layout.xy, edges, _routes(layout, forest, edges), forest, sources, True, 0)


def bus_rows(net: pandapowerNet, table: str, column: str = "bus") -> np.ndarray:
    """For each row of a table, the position of its bus."""
    rows = net.bus.index.get_indexer(pd.Index(net[table][column]))
    if (rows < 0).any():
        index = net[table].index[rows < 0][0]
        raise InputError(f"{table} {index}: its {column} is not in net.bus. See pprel.check(net).")
    return np.asarray(rows)


def switch_places(net: pandapowerNet, geometry: Geometry, switches: pd.Index) -> np.ndarray:
    """A little way along each switch's branch from its bus, or half-way between its two buses."""
    rows, buses = net.switch.loc[switches], geometry.xy[bus_rows(net, "switch")]
    places = buses[net.switch.index.get_indexer(switches)]
    edges = geometry.edges
    edge_of = {
        key: edge for edge, key in enumerate(zip(edges["table"], edges["index"], strict=True))
    }
    for at, (index, et, element) in enumerate(rows[["et", "element"]].itertuples()):
        edge = edge_of.get((_SWITCHED.get(et), index if et == "b" else element))
        if edge is None or et == "t3":
            continue
        path = geometry.paths[edge]
        if np.hypot(*(path[0] - places[at])) > np.hypot(*(path[-1] - places[at])):
            path = path[::-1]
        run = np.append(0, np.hypot(*np.diff(path, axis=0).T).cumsum())
        way = run[-1] * (0.5 if et == "b" else 0.4)
        places[at] = [np.interp(way, run, path[:, axis]) for axis in range(2)]
    return places


def _edges(net: pandapowerNet) -> pd.DataFrame:
    switch, frames = net.switch, []
    shut = switch["closed"].to_numpy(bool)
    opened = switch["et"].map(_SWITCHED)[~shut]
    for table, (first, *others) in BRANCH_ENDS.items():
        if table not in net:
            continue
        frame = net[table]
        for other in others:
            ends = {"one": bus_rows(net, table, first), "other": bus_rows(net, table, other)}
            cuts = switch.loc[opened.index[opened == table]]
            cut = set(zip(cuts["element"], cuts["bus"], strict=True))
            whole = [
                (index, one) not in cut and (index, two) not in cut
                for index, one, two in zip(frame.index, frame[first], frame[other], strict=True)
            ]
            closed = frame["in_service"].to_numpy(bool) & np.array(whole, bool)
            frames.append({"table": table, "index": frame.index, **ends, "closed": closed})
    other = net.bus.index.get_indexer(pd.Index(switch["element"]))
    couples = (switch["et"] == "b").to_numpy() & (other >= 0)
    ends = {"one": bus_rows(net, "switch")[couples], "other": other[couples]}
    frames.append(
        {"table": "switch", "index": switch.index[couples], **ends, "closed": shut[couples]}
    )
    return pd.concat(map(pd.DataFrame, frames), ignore_index=True)


def _sources(net: pandapowerNet) -> np.ndarray:
    grids = bus_rows(net, "ext_grid")[net.ext_grid["in_service"].to_numpy(bool)]
    slack = net.gen["in_service"].to_numpy(bool) & net.gen["slack"].eq(True).to_numpy(bool)
    return np.unique(np.append(grids, bus_rows(net, "gen")[slack]))


def _shapes(net: pandapowerNet, table: str) -> list[np.ndarray | None]:
    """Each row's GeoJSON as points; None where it has none that can be read."""
    return [_points(cell) for cell in net[table].get("geo", [None] * len(net[table]))]


def _points(cell: object) -> np.ndarray | None:
    try:
        shape = cell if isinstance(cell, dict) else json.loads(str(cell))
        points = np.atleast_2d(np.array(shape["coordinates"], float))[:, :2]
    except (ValueError, TypeError, KeyError):
        return None
    return points if points.shape[1:] == (2,) and np.isfinite(points).all() else None


def _fill(xy: np.ndarray, ends: np.ndarray) -> None:
    """Put each bus that has no place beside its neighbours, or else in a row below the net."""
    known = ~np.isnan(xy[:, 0])
    if known.all():
        return
    graph = graph_of(len(xy), ends)
    low, step = xy[known].min(axis=0), np.ptp(xy[known], axis=0).max() / np.sqrt(len(xy)) / 4
    hops = csgraph.dijkstra(graph, indices=np.flatnonzero(known), min_only=True)
    strays = 0
    for turn, bus in enumerate(np.argsort(hops, kind="stable")[known.sum() :]):
        near = xy[graph.indices[graph.indptr[bus] : graph.indptr[bus + 1]]]
        if len(near := near[~np.isnan(near[:, 0])]):
            angle = turn * _GOLDEN_TURN
            xy[bus] = near.mean(axis=0) + step * np.array([np.cos(angle), np.sin(angle)])
        else:
            xy[bus] = low + step * np.array([2 * strays, -2])
            strays += 1


def _routes(layout: Layout, forest: Forest, edges: pd.DataFrame) -> list[np.ndarray]:
    """A tree's edges bend at right angles. Ties and second circuits bow, to hide nothing."""
    xy, paths = layout.xy, [np.zeros((0, 2))] * len(edges)
    scale = np.maximum(np.ptp(xy, axis=0), 1)
    seen: dict[frozenset[int], int] = {}
    ordered = edges.sort_values("closed", ascending=False, kind="stable")
    for edge, one, other, closed in ordered[["one", "other", "closed"]].itertuples():
        pair = frozenset((one, other))
        twins = seen[pair] = seen.get(pair, -1) + 1
        child = one if forest.parent[one] == other else other
        if not twins and not layout.ways:
            paths[edge] = xy[[one, other]]
        elif not twins and closed and forest.parent[child] in pair:
            paths[edge] = layout.ways[child]
        else:
            chord = xy[other] - xy[one]
            across = (chord / scale)[::-1] * [-1, 1] * scale
            bow = across * max(twins, 1) * (0.2 if chord.all() else 0.6)
            paths[edge] = xy[one] + _ARC * chord + _ARC * (1 - _ARC) * bow
    return paths
