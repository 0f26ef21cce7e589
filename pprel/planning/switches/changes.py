"""The candidate actions, and how they change a net."""

from collections.abc import Sequence
from typing import NamedTuple

import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from pprel.data.edit import set_data
from pprel.data.schema import MANUAL_SWITCHING_H, REMOTE_SWITCHING_H
from pprel.errors import InputError
from pprel.planning.decision import fresh_copy

ACTIONS = ("automate", "switch", "recloser", "tie")
Row = tuple[str, int]


class Candidate(NamedTuple):
    """One thing that money can buy. A tie's `table` and `element` name its first bus."""

    action: str
    table: str
    element: int
    name: str
    bus: int | None
    to_bus: int | None
    remote: bool
    detector: bool
    switching_h: float | None
    length_km: float | None
    std_type: str | None
    cost: float

    @property
    def adds(self) -> bool:
        """Whether it brings a new device."""
        return self.action != "automate"

    @property
    def time_h(self) -> float:
        """The switching time that its device will have."""
        default_h = REMOTE_SWITCHING_H if self.remote else MANUAL_SWITCHING_H
        return default_h if self.switching_h is None else self.switching_h

    @property
    def place(self) -> tuple[object, ...]:
        """A plan takes at most one candidate of a place."""
        if self.action == "tie":
            return (frozenset((self.bus, self.to_bus)),)
        return self.table, self.element, self.bus if self.adds else None


def changed(net: pandapowerNet, chosen: Sequence[Candidate]) -> tuple[pandapowerNet, list[Row]]:
    """A copy of the net with these actions done, and the row that holds the device of each."""
    for one in chosen:
        _require_place(net, one)
    net = fresh_copy(net)
    rows = [(one.table, one.element) for one in chosen]
    switches = [at for at, one in enumerate(chosen) if one.adds and one.length_km is None]
    for at, index in zip(switches, _add_switches(net, [chosen[a] for a in switches]), strict=True):
        rows[at] = "switch", index
    for at, one in enumerate(chosen):
        if one.length_km is not None:
            rows[at] = "line", _add_tie_line(net, one)
    for table in dict.fromkeys(table for table, _ in rows):
        own = {row[1]: one for row, one in zip(rows, chosen, strict=True) if row[0] == table}
        remote = [one.remote for one in own.values()]
        switching_h = [one.switching_h for one in own.values()]
        set_data(net, table, list(own), remote=remote, switching_h=switching_h)
        if detectors := [index for index, one in own.items() if one.detector]:
            set_data(net, table, detectors, detector=True)
    return net, rows


def _require_place(net: pandapowerNet, one: Candidate) -> None:
    for table, index in [(one.table, one.element), ("bus", one.bus), ("bus", one.to_bus)]:
        if index is not None and index not in net[table].index:
            raise InputError(f"The net has no {table} {index}. Apply a plan to its own net.")
    on_line = one.adds and one.table == "line"
    if on_line and one.bus not in (net.line.from_bus[one.element], net.line.to_bus[one.element]):
        raise InputError(
            f"Line {one.element} does not end at bus {one.bus}. Apply a plan to its own net."
        )


def _add_switches(net: pandapowerNet, new: list[Candidate]) -> list[int]:
    if not new:
        return []
    ties = [one.action == "tie" for one in new]
    roles = ["recloser" if one.action == "recloser" else "switch" for one in new]
    index = pp.create_switches(
        net,
        [one.bus for one in new],
        [one.element if one.to_bus is None else one.to_bus for one in new],
        et=["b" if tie else "l" for tie in ties],
        closed=[not tie for tie in ties],
        type=["CB" if role == "recloser" else "LBS" for role in roles],
        name=[_new_name(one) for one in new],
    )
    set_data(net, "switch", list(index), role=roles, tie=[tie or None for tie in ties])
    return [int(label) for label in index]


def _add_tie_line(net: pandapowerNet, one: Candidate) -> int:
    index = pp.create_line(
        net, one.bus, one.to_bus, one.length_km, one.std_type, _new_name(one), in_service=False
    )
    set_data(net, "line", index, tie=True)
    return int(index)


def _new_name(one: Candidate) -> str:
    if one.action == "tie":
        return f"New tie, bus {one.bus} to bus {one.to_bus}"
    return f"New {one.action}, line {one.element} at bus {one.bus}"


def as_table(candidates: Sequence[Candidate]) -> pd.DataFrame:
    """The candidates in the form in which they are read."""
    numbers = dict.fromkeys(["switching_h", "length_km", "cost"], float)
    frame = pd.DataFrame(candidates, columns=list(Candidate._fields))
    frame = frame.astype({"element": int, "bus": "Int64", "to_bus": "Int64"} | numbers)
    return frame.rename(columns={"element": "index"})
