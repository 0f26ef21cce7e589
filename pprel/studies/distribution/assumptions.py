"""What the model of a distribution grid assumes about one net."""

from collections.abc import Iterator

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data import schema
from pprel.data.columns import given, in_service
from pprel.data.schema import LOAD_TABLES
from pprel.grid.elements import Rows
from pprel.grid.model import Grid


def model_notes(
    net: pandapowerNet, grid: Grid, *, power_flow: bool, searches: bool = False
) -> list[Note]:
    """The notes that follow from the net and the options alone."""
    return [
        *_excluded(net, grid),
        *grid.loads.weight_notes(),
        *_devices(net, grid, grid.devices.operation_h if searches else grid.devices.switching_h),
        *(() if power_flow else _no_limits()),
    ]


def _by_table(rows: Rows, chosen: np.ndarray) -> Iterator[tuple[str, str]]:
    for table, positions in rows.by_table.items():
        if len(labels := np.unique(rows.index[positions[chosen[positions]]])):
            yield table, f"{table} {name_rows(labels)}"


def _excluded(net: pandapowerNet, grid: Grid) -> Iterator[Note]:
    injections, branches = grid.elements.injections, grid.elements.branches
    dead = injections.is_load.copy()
    dead[grid.loads.injection] = False
    for table, rows in _by_table(injections, dead):
        text = f"No supply in the intact net, so left out of every index: {rows}."
        yield Note("excluded", table, text)
    for table in LOAD_TABLES:
        if len(off := net[table].index[~in_service(net[table])]):
            text = f"Out of service, so left out of every index: {table} {name_rows(off)}."
            yield Note("excluded", table, text)
    for table, rows in _by_table(branches, ~branches.in_service & ~grid.links.is_tie_line):
        text = f"Out of service and not a tie, so never failing and never closed: {rows}."
        yield Note("excluded", table, text)
    for table, rows in _by_table(injections, injections.is_load & (injections.p_mw < 0)):
        yield Note("method", table, f"Negative power counts as no energy lost: {rows}.")
    for table in ("ward", "xward"):
        if len(net[table]):
            yield Note("excluded", table, f"The power of a {table} is not counted as a customer's.")
    for table in ("dcline", "vsc"):
        if len(net.get(table, ())):
            yield Note("excluded", table, f"A {table} never fails and cannot supply an island.")


def _devices(net: pandapowerNet, grid: Grid, switching_h: np.ndarray) -> Iterator[Note]:
    devices, graph = grid.devices, grid.graph
    unprotected = devices.normally_closed & ~devices.protects
    has_branch = np.zeros(graph.size, bool)
    has_branch[grid.branch_section] = True
    zone = graph.components(unprotected)
    exposed = np.isin(zone[graph.one], zone[has_branch]) & devices.at_source & (devices.unit < 0)
    for table, rows in _by_table(devices, exposed):
        text = f"A breaker is assumed at the terminal of {rows}: some faults meet no other."
        yield Note("default", table, text)

    def is_given(name: str) -> np.ndarray:
        def read(table: str) -> np.ndarray:
            has_it = table in schema.COLUMNS[name].tables
            return given(net, table, name) if has_it else np.ones(len(net[table]), bool)

        return devices.gather(read, bool)

    for table, rows in _by_table(devices, ~is_given("rel_switching_h")):
        yield Note("default", table, f"Switching takes 1 h, or 2 min if remote: {rows}.")

    real = ~devices.at_source & devices.normally_closed
    quickest_h = switching_h[real & ~devices.protects].min(initial=np.inf)
    slow = real & devices.protects & (devices.role != "fuse") & (switching_h > quickest_h)
    for table, rows in _by_table(devices, slow):
        text = (
            f"Slower to reclose than the quickest switch is to open: {rows}. Loads above a fault "
            "wait for the tripped breaker; set its rel_remote if it is telecontrolled."
        )
        yield Note("method", table, text)


def _no_limits() -> Iterator[Note]:
    yield Note("method", "", "No load flow: every path can carry any load at any voltage.")
