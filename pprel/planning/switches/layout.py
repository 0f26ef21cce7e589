"""The grid with every candidate in place, and the candidates that each failure can feel.

A set of candidates is an integer, whose bit n stands for candidate n.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pprel.data.columns import values
from pprel.grid.failures import Fault, compile_parts
from pprel.grid.model import Grid
from pprel.grid.modes import compile_modes
from pprel.planning.switches.changes import Candidate, Row, changed
from pprel.response.protection.zones import tripped_devices
from pprel.studies.distribution.study import Study


class Group(NamedTuple):
    """Failures that feel the same candidates: as a rule, those of one feeder."""

    modes: np.ndarray
    region: np.ndarray  # by section: dark after one of them, or dead and next to that
    near: int  # the candidates in the region


def members(chosen: int) -> Iterator[int]:
    """The candidates of a set."""
    while chosen:
        lowest = chosen & -chosen
        yield lowest.bit_length() - 1
        chosen ^= lowest


def devices_by_row(grid: Grid) -> dict[Row, list[int]]:
    """The devices that each row of the net holds."""
    found = defaultdict(list)
    for device, row in enumerate(zip(grid.devices.table, grid.devices.index.tolist(), strict=True)):
        found[row].append(device)
    return found


class CandidateGrid:
    """New devices never fail, so the failure modes are those of the study, in their order."""

    def __init__(self, study: Study, candidates: Sequence[Candidate]) -> None:
        net, self.grid = study.net, study.grid
        rows = [(one.table, one.element) for one in candidates]
        if added := [at for at, one in enumerate(candidates) if one.adds]:
            net, new_rows = changed(net, [candidates[at] for at in added])
            self.grid = Grid(net)
            for at, row in zip(added, new_rows, strict=True):
                rows[at] = row
        grid, by_row = self.grid, devices_by_row(self.grid)
        self.candidates = candidates
        self.devices = [by_row[row] for row in rows]
        self.is_new = np.zeros(len(grid.devices.link), bool)
        self.is_new[[device for at in added for device in self.devices[at]]] = True
        recloses = {
            table: values(net, table, "rel_auto_reclose") for table, _ in dict(rows).items()
        }
        # By candidate, the devices that wait for their switching time after a transient fault.
        self.by_hand = [
            np.array([not recloses[table][grid.devices.row[d]] for d in own], bool)
            | (grid.devices.role[own] == "fuse")
            for (table, _), own in zip(rows, self.devices, strict=True)
        ]
        self.modes, self.faults = compile_modes(net, grid, compile_parts(grid), located=False)
        self._owner = np.repeat(np.arange(len(rows)), [len(own) for own in self.devices])
        self._owned = np.array([device for own in self.devices for device in own], np.int64)

    def groups(self, *, whole: bool) -> list[Group]:
        """The failure modes, by the candidates near them; or all in one group."""
        grid, devices = self.grid, self.grid.devices
        zone = grid.graph.components(
            devices.normally_closed & (~devices.protects | self.is_new)
        ).tolist()
        by_zone: dict[tuple, list[int]] = defaultdict(list)
        for mode, number in enumerate(self.modes.fault.tolist()):
            fault = self.faults[number]
            by_zone[frozenset(zone[s] for s in fault.sections), fault.opens].append(mode)
        merged: dict[int, Group] = {}
        for modes in by_zone.values():
            region = self._region(self.faults[self.modes.fault[modes[0]]])
            owners = self._owner[grid.graph.touching(region)[self._owned]]
            near = sum(1 << at for at in set(owners.tolist()))
            key, found = 0 if whole else near, np.array(modes)
            if (old := merged.get(key)) is not None:
                found, region, near = np.r_[old.modes, found], old.region | region, old.near | near
            merged[key] = Group(np.sort(found), region, near)
        return list(merged.values())

    def _region(self, fault: Fault) -> np.ndarray:
        grid, closed = self.grid, self.grid.devices.normally_closed
        sections = np.array(fault.sections, np.int64)
        # A recloser that is not built yet bounds no zone, like one that refuses.
        opened = tripped_devices(grid, closed, sections, self.is_new.item)
        if fault.opens >= 0:
            opened[fault.opens] = True
        off = ~grid.graph.reach(grid.main_section, closed & ~opened)
        dark = off & grid.live(closed)
        dark[sections] = off[sections] = True
        return grid.graph.reach(np.flatnonzero(dark), ~grid.graph.touching(~off))
