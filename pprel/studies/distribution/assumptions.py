"""What the model of a distribution grid assumes about one net."""

from collections.abc import Iterator

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note, name_rows
from pprel.data import schema
from pprel.data.columns import given, in_service
from pprel.data.schema import LOAD_TABLES
from pprel.grid.elements import note_rows
from pprel.grid.model import Grid

_NO_LIMITS = Note("method", "", "No load flow: every path can carry any load at any voltage.")


def model_notes(
    net: pandapowerNet, grid: Grid, *, power_flow: bool, searches: bool = False
) -> list[Note]:
    """The notes that follow from the net and the options alone."""
    return [
        *_excluded(net, grid),
        *grid.loads.weight_notes(),
        *_devices(net, grid, grid.devices.operation_h if searches else grid.devices.switching_h),
        *([] if power_flow else [_NO_LIMITS]),
    ]


def _excluded(net: pandapowerNet, grid: Grid) -> Iterator[Note]:
    injections, branches = grid.elements.injections, grid.elements.branches
    dead = injections.is_load.copy()
    dead[grid.loads.injection] = False
    text = "No supply in the intact net, so left out of every index: {}."
    yield from note_rows("excluded", injections, dead, text)
    for table in LOAD_TABLES:
        if len(off := net[table].index[~in_service(net[table])]):
            text = f"Out of service, so left out of every index: {table} {name_rows(off)}."
            yield Note("excluded", table, text)
    text = "Out of service and not a tie, so never failing and never closed: {}."
    yield from note_rows("excluded", branches, ~branches.in_service & ~grid.links.is_tie_line, text)
    text = "Negative power counts as no energy lost: {}."
    yield from note_rows("method", injections, injections.is_load & (injections.p_mw < 0), text)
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
    text = "A breaker is assumed at the terminal of {}: some faults meet no other."
    yield from note_rows("default", devices, exposed, text)

    def is_timed(table: str) -> np.ndarray:
        if table not in schema.COLUMNS["rel_switching_h"].tables:
            return np.ones(len(net[table]), bool)
        return given(net, table, "rel_switching_h")

    text = "Switching takes 1 h, or 2 min if remote: {}."
    yield from note_rows("default", devices, ~devices.gather(is_timed, bool), text)

    real = ~devices.at_source & devices.normally_closed
    quickest_h = switching_h[real & ~devices.protects].min(initial=np.inf)
    slow = real & devices.protects & (devices.role != "fuse") & (switching_h > quickest_h)
    text = (
        "Slower to reclose than the quickest switch is to open: {}. Loads above a fault "
        "wait for the tripped breaker; set its rel_remote if it is telecontrolled."
    )
    yield from note_rows("method", devices, slow, text)
