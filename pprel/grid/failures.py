"""The ways in which the net's elements fail."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from pprel.data.columns import failures_per_yr, values
from pprel.grid.elements import Rows, column
from pprel.grid.model import Grid

FAILING_TABLES = (
    "line", "trafo", "trafo3w", "impedance", "bus", "switch", "ext_grid", "gen", "sgen", "storage"
)  # fmt: skip
NO_UNIT = -1


class Fault(NamedTuple):
    """All that the response depends on. Elements of one section often share a `Fault`."""

    sections: tuple[int, ...]
    unit: int  # the injection that is lost, or NO_UNIT
    transient: bool
    repair_h: float  # the mean; 0 for a transient fault


@dataclass(frozen=True, eq=False)
class Parts(Rows):
    """Everything in service that could fail, one entry a circuit."""

    circuit: np.ndarray
    sections: np.ndarray  # two each: a switch faults both its sides; -1 for a unit
    unit: np.ndarray

    def fault(self, part: int, *, transient: bool, repair_h: float) -> Fault:
        """The fault of one part."""
        sections = tuple(sorted(set(self.sections[part].tolist()) - {-1}))
        return Fault(sections, int(self.unit[part]), transient, 0.0 if transient else repair_h)


@dataclass(frozen=True, eq=False)
class Modes(Rows):
    """One entry for each part and kind of failure that has a rate."""

    circuit: np.ndarray
    transient: np.ndarray
    per_yr: np.ndarray
    repair_h: np.ndarray
    repair_law: np.ndarray
    repair_shape: np.ndarray
    fault: np.ndarray  # position in the list of distinct faults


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
            "unit": np.full(len(rows), NO_UNIT),
        }
        keep = keep & np.isin(rows.table, FAILING_TABLES)
        return {name: array[keep] for name, array in (columns | other).items()}

    in_use = branches.in_service | grid.links.is_tie_line
    is_row = devices.table == "switch"
    everyone = np.arange(len(injections))
    pieces = [
        part(branches, in_use, grid.branch_section, circuit=branches.circuit),
        part(bus_rows, elements.bus_in_service, grid.bus_section),
        part(devices, is_row, grid.graph.ends, circuit=link_circuit[devices.link]),
        part(elements.sources, np.ones(len(elements.sources), bool), grid.source_section),
        part(injections, ~injections.is_load, np.full(len(injections), -1), unit=everyone),
    ]
    return Parts(**{name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]})


def compile_modes(net: pandapowerNet, parts: Parts) -> tuple[Modes, list[Fault]]:
    """The failure modes, and the distinct faults that they cause."""

    def transients_per_yr(table: str) -> np.ndarray:
        if table != "line":
            return np.zeros(len(net[table]))
        return values(net, table, "rel_transients_per_km_yr") * column(net.line, "length_km", 0)

    rates = np.column_stack(
        [parts.gather(lambda table: failures_per_yr(net, table)), parts.gather(transients_per_yr)]
    )
    part, kind = np.nonzero(rates > 0)
    transient = kind == 1

    def read(name: str, dtype: type = float) -> np.ndarray:
        return parts.gather(lambda table: values(net, table, name), dtype)[part]

    repair_h = np.where(transient, 0.0, read("rel_repair_h"))
    faults: dict[Fault, int] = {}
    fault = [
        faults.setdefault(parts.fault(p, transient=passing, repair_h=hours), len(faults))
        for p, passing, hours in zip(
            part.tolist(), transient.tolist(), repair_h.tolist(), strict=True
        )
    ]
    modes = Modes(
        parts.table[part],
        parts.row[part],
        parts.index[part],
        circuit=parts.circuit[part],
        transient=transient,
        per_yr=rates[part, kind],
        repair_h=repair_h,
        repair_law=np.where(transient, "constant", read("rel_repair_law", object)),
        repair_shape=read("rel_repair_shape"),
        fault=np.array(fault, dtype=np.int64),
    )
    return modes, list(faults)
