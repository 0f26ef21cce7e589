"""Operating limits, and how far a load flow exceeds them.

All limits stand in one vector: lower voltages, upper voltages, branch loadings, source outputs.
Each is a ceiling on a quantity of the order of 1, so that excesses can be compared.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.data.notes import Note, name_rows
from pprel.errors import InputError
from pprel.grid.elements import column
from pprel.grid.flow import Circuit, Flow, FlowSolver
from pprel.grid.model import Grid
from pprel.grid.profiles import Profiles

# Above the solvers' error, so that both engines give the same verdict at a relaxed limit.
TOLERANCE = 1e-5
# A state below this voltage has collapsed, unless a limit comes within 0.1 pu of it.
_COLLAPSE_PU = 0.6
_KINDS = ("min_vm_pu", "max_vm_pu", "max_loading_percent", "max_p_mw")


class Limits:
    """The limits of a grid at each step of a profile."""

    def __init__(self, net: pandapowerNet, grid: Grid, profiles: Profiles, engine: str) -> None:
        self.grid, self.profiles = grid, profiles
        self.solver = FlowSolver(net, grid.elements, engine=engine)
        elements = grid.elements
        max_p_mw = elements.sources.max_p_mw
        self._source_base_mw = np.where(np.isfinite(max_p_mw) & (max_p_mw > 0), max_p_mw, 1.0)
        parts = [
            -column(net.bus, "min_vm_pu", 0.9),
            column(net.bus, "max_vm_pu", 1.1),
            elements.branches.gather(lambda table: _max_loading_percent(net[table])) / 100,
            max_p_mw / self._source_base_mw,
        ]
        self._first = np.cumsum([0, *map(len, parts)]).tolist()
        self._stated = np.concatenate(parts)
        self._relaxed = np.zeros(len(self._stated), bool)
        self._intact = self.solver.connect(*grid.connections(grid.devices.normally_closed))
        self._connect = lru_cache(maxsize=64)(self._connect_packed)
        self.at = lru_cache(maxsize=max(16, 2_000_000 // len(self._stated)))(self._at)

    def connect(self, closed: np.ndarray) -> Circuit:
        """The circuit of a switch state."""
        return self._connect(closed.tobytes())

    def _connect_packed(self, closed: bytes) -> Circuit:
        return self.solver.connect(*self.grid.connections(np.frombuffer(closed, bool)))

    def _at(self, step: int) -> "OperatingPoint":
        p_mw, q_mvar = self.profiles.at(step)
        flow = self._intact.solve(p_mw, q_mvar, np.ones(len(p_mw), bool))
        if not flow.converged:
            when = f" at step {step} of the profile" if len(self.profiles.factors) > 1 else ""
            raise InputError(
                f"The load flow of the intact net does not converge{when}. Check the loads and "
                "impedances with pandapower.diagnostic, or pass power_flow=False."
            )
        intact = self.quantities(flow)
        self._relaxed |= intact > self._stated + TOLERANCE
        ceiling = np.fmax(self._stated, intact) + TOLERANCE
        collapse_pu = float(np.clip(-ceiling[: self._first[1]].max() - 0.1, 0, _COLLAPSE_PU))
        return OperatingPoint(self, p_mw, q_mvar, ceiling, collapse_pu)

    def quantities(self, flow: Flow) -> np.ndarray:
        """What each limit bounds; NaN at dead buses."""
        source_pu = flow.source_p_mw / self._source_base_mw
        return np.concatenate((-flow.vm_pu, flow.vm_pu, flow.loading_percent / 100, source_pu))

    def relief(
        self, circuit: Circuit, limit: int, p_mw: np.ndarray, q_mvar: np.ndarray, on: np.ndarray
    ) -> np.ndarray:
        """By injection, the first-order fall of a limit's excess if it were switched off."""
        _, upper, loading, source, _ = self._first
        if limit < upper:
            return circuit.voltage_relief(limit, p_mw, q_mvar, on)
        if limit < loading:
            return -circuit.voltage_relief(limit - upper, p_mw, q_mvar, on)
        if limit < source:
            return circuit.loading_relief(limit - loading, p_mw, q_mvar, on) / 100
        base_mw = self._source_base_mw[limit - source]
        return circuit.source_relief(limit - source, p_mw, q_mvar, on) / base_mw

    def locate(self, limit: int) -> tuple[str, int, str]:
        """The table, index and column of a limit."""
        kind = int(np.searchsorted(self._first, limit, "right")) - 1
        position, elements = limit - self._first[kind], self.grid.elements
        if kind < 2:
            return "bus", int(elements.bus_index[position]), _KINDS[kind]
        rows = elements.branches if kind == 2 else elements.sources
        return rows.table[position], int(rows.index[position]), _KINDS[kind]

    def name(self, limits: list[int]) -> list[tuple[str, str]]:
        """Limits grouped for a message: a table, and words such as `min_vm_pu of bus 3, 4`."""
        groups: dict[tuple[str, str], dict[int, None]] = {}
        for table, index, kind in map(self.locate, limits):
            groups.setdefault((table, kind), {})[index] = None
        return [
            (table, f"{kind} of {table} {name_rows(rows)}")
            for (table, kind), rows in groups.items()
        ]

    def notes(self) -> list[Note]:
        """The limits relaxed so far, and what the solver assumed."""
        relaxed = [
            Note("limit", table, f"The intact net breaks {words}: relaxed to the intact value.")
            for table, words in self.name(np.flatnonzero(self._relaxed).tolist())
        ]
        return [*relaxed, *self.solver.notes]


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """The powers at one step, with the limits relaxed to what the intact net does there."""

    limits: Limits
    p_mw: np.ndarray
    q_mvar: np.ndarray
    ceiling: np.ndarray
    collapse_pu: float

    @cached_property
    def s_mva(self) -> np.ndarray:
        """By injection."""
        return np.hypot(self.p_mw, self.q_mvar)

    def excess(self, circuit: Circuit, on: np.ndarray) -> np.ndarray | None:
        """How far each limit is exceeded (negative if it holds); None with no solution."""
        flow = circuit.solve(self.p_mw, self.q_mvar, on, self.collapse_pu)
        if not flow.converged:
            return None
        return np.fmax(self.limits.quantities(flow) - self.ceiling, -1.0)

    def relief(self, circuit: Circuit, limit: int, on: np.ndarray) -> np.ndarray:
        """See `Limits.relief`."""
        return self.limits.relief(circuit, limit, self.p_mw, self.q_mvar, on)


def _max_loading_percent(frame: pd.DataFrame) -> np.ndarray:
    in_outage = column(frame, "max_loading_percent_nminus1")
    return np.where(np.isnan(in_outage), column(frame, "max_loading_percent", 100), in_outage)
