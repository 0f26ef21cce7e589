"""Each `dcline` as a link whose flow is free in both directions.

    received = sent (1 - loss_percent / 100),   0 <= sent <= max_p_mw

`loss_mw` is a fixed demand while the link runs, at the end that its `p_mw` flows to.
"""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.data.columns import in_service, native
from pprel.grid.elements import Elements, Rows, note_rows, refuse_rows, rows_of

_ENDS = ("from", "to")
_UNLIMITED_MW = 1e5  # beyond any link, and small enough to leave the solvers their precision


@dataclass(frozen=True, eq=False)
class DcLinks(Rows):
    """The links in service. `bus` and the reactive limits have a column for each end."""

    bus: np.ndarray
    max_p_mw: np.ndarray
    efficiency: np.ndarray
    loss_mw: np.ndarray
    loss_bus: np.ndarray
    min_q_mvar: np.ndarray  # production is positive
    max_q_mvar: np.ndarray

    def standing_loss_mw(self, chosen: np.ndarray | bool, nodes: int) -> np.ndarray:
        """By node, the `loss_mw` of the chosen links."""
        return np.bincount(self.loss_bus, self.loss_mw * chosen, nodes).astype(float)


def compile_dc_links(
    net: pandapowerNet, elements: Elements, notes: list[Note], *, ac: bool
) -> DcLinks:
    """Those in service, between buses in service."""
    frame = net.dcline
    bus = np.column_stack([elements.bus_index.get_indexer(frame[f"{end}_bus"]) for end in _ENDS])
    used = np.flatnonzero(in_service(frame) & elements.bus_in_service[bus].all(axis=1))
    rows, frame, bus = rows_of(net, {"dcline": used}), frame.iloc[used], bus[used]
    p_mw, max_p_mw = native(frame, "p_mw", 0), native(frame, "max_p_mw")
    percent, loss_mw = native(frame, "loss_percent", 0), native(frame, "loss_mw", 0)
    low, high = (
        np.column_stack([native(frame, f"{side}_q_{end}_mvar", default) for end in _ENDS])
        for side, default in (("min", -np.inf), ("max", np.inf))
    )
    for bad, text in (
        (max_p_mw < 0, "max_p_mw is negative. Give the most that it sends, in either direction."),
        ((percent < 0) | (percent >= 100), "loss_percent must be from 0 to below 100."),
        ((loss_mw < 0) | np.isinf(loss_mw), "loss_mw must be finite, and 0 or more."),
        (
            ((low > high).sum(axis=1) > 0) & ac,
            "a lower reactive limit is above the upper. Swap them.",
        ),
    ):
        refuse_rows(rows, bad, "{}: " + text)
    text = (
        "The flow of {} is free in both directions, whatever its set points, and it can supply a "
        "part that has no unit. loss_mw is drawn at the end that p_mw flows to."
    )
    notes += note_rows("method", rows, np.ones(len(rows), bool), text)
    text = "No max_p_mw for {}: it sends at most the size of its p_mw."
    notes += note_rows("default", rows, np.isnan(max_p_mw), text)
    text = "A reactive limit of {} is empty: it is unlimited on that side."
    notes += note_rows("default", rows, np.isinf(high - low).any(axis=1) & ac, text)
    most_mw = np.minimum(np.where(np.isnan(max_p_mw), np.abs(p_mw), max_p_mw), _UNLIMITED_MW)
    idle = (most_mw * (1 - percent / 100) <= loss_mw) & (loss_mw > 0)
    text = "{} cannot send more than its loss_mw, so it sends and loses nothing. Give max_p_mw."
    notes += note_rows("warning", rows, idle, text)
    return DcLinks(
        rows.table,
        rows.row,
        rows.index,
        bus=bus,
        max_p_mw=most_mw * ~idle,
        efficiency=1 - percent / 100,
        loss_mw=loss_mw * ~idle,
        loss_bus=np.where(p_mw < 0, bus[:, 0], bus[:, 1]),
        min_q_mvar=low,
        max_q_mvar=high,
    )


def joined(root: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """For each node, the lowest that it reaches, once links with these ends join the parts."""
    for one, other in ends:
        low, high = sorted((root[one], root[other]))
        root = np.where(root == high, low, root)
    return root
