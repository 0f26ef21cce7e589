"""The parts of the net that can fail, and the faults that they cause."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pprel.data import schema
from pprel.grid.elements import Rows
from pprel.grid.model import Grid

NOTHING = -1


class Fault(NamedTuple):
    """All that the response depends on. Elements of one section often share a `Fault`."""

    sections: tuple[int, ...]
    units: tuple[int, ...]  # the injections that are lost
    transient: bool
    repair_h: float  # the mean; 0 for a transient fault
    opens: int = NOTHING  # the device that opens by itself
    part: int = NOTHING  # the part that is short-circuited, where currents decide the response


@dataclass(frozen=True, eq=False)
class Parts(Rows):
    """Everything in service that could fail, one entry a circuit."""

    circuit: np.ndarray
    sections: np.ndarray  # two each: a switch faults both its sides; -1 for a plain unit
    unit: np.ndarray

    def fault(self, part: int, *, transient: bool, repair_h: float, located: bool) -> Fault:
        """The fault of one part. `located` keeps its place within the section."""
        one, other, unit = (
            self.sections.item(part, 0),
            self.sections.item(part, 1),
            self.unit.item(part),
        )
        sections = () if one < 0 else (one,) if one == other else (min(one, other), max(one, other))
        shorted = located and self.table[part] not in ("ext_grid", *schema.UNIT_TABLES)
        units, hours = () if unit == NOTHING else (unit,), 0.0 if transient else repair_h
        return Fault(sections, units, transient, hours, NOTHING, part if shorted else NOTHING)


def compile_parts(grid: Grid) -> Parts:
    """List the parts. Out-of-service elements cannot fail, but tie lines can."""
    elements, devices = grid.elements, grid.devices
    branches, injections = elements.branches, elements.injections
    buses = len(elements.bus_index)
    bus_rows = Rows(
        np.full(buses, "bus", dtype=object), np.arange(buses), elements.bus_index.to_numpy(np.int64)
    )
    link_circuit = np.zeros(len(grid.links.usable), np.int64)
    link_circuit[: grid.links.first_coupler] = branches.circuit[branches.terminal_branch]

    def part(
        rows: Rows, keep: np.ndarray, sections: np.ndarray, **other: np.ndarray
    ) -> dict[str, np.ndarray]:
        columns = {
            "table": rows.table,
            "row": rows.row,
            "index": rows.index,
            "circuit": np.zeros(len(rows), np.int64),
            "sections": sections if sections.ndim == 2 else np.column_stack([sections, sections]),
            "unit": np.full(len(rows), NOTHING),
        }
        keep = keep & np.isin(rows.table, schema.FAILING_TABLES)
        return {name: array[keep] for name, array in (columns | other).items()}

    in_use = branches.in_service | grid.links.is_tie_line
    is_row = devices.table == "switch"
    everyone = np.arange(len(injections))
    is_unit = elements.sources.unit >= 0
    unit_section = np.full(len(injections), -1)
    unit_section[elements.sources.unit[is_unit]] = grid.source_section[is_unit]
    pieces = [
        part(branches, in_use, grid.branch_section, circuit=branches.circuit),
        part(bus_rows, elements.bus_in_service, grid.bus_section),
        part(devices, is_row, grid.graph.ends, circuit=link_circuit[devices.link]),
        part(elements.sources, ~is_unit, grid.source_section),
        part(injections, ~injections.is_load, unit_section, unit=everyone),
    ]
    return Parts(**{name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]})
