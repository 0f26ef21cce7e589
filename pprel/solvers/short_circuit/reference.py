"""The reference engine: calc_sc's answer replaces each figure that it gives.

It gives Ik'' and, for a three-phase fault, the voltages and currents at the ends of lines and
two-winding transformers. Everything else comes from the same sequence impedances.
"""

import copy
import dataclasses
import logging
import warnings
from collections import Counter
from collections.abc import Callable

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.shortcircuit import calc_sc

from pprel.data.columns import native
from pprel.data.typical.vector_groups import vector_groups
from pprel.solvers.short_circuit.circuit import (
    WEAK_EARTHING,
    FaultCircuit,
    FaultPoint,
    FaultSolution,
)
from pprel.solvers.short_circuit.model import FaultModel
from pprel.solvers.short_circuit.reader import C_MAX
from pprel.solvers.short_circuit.state import SequenceNetworks

_SWITCH_TYPES = {"line": "l", "trafo": "t", "trafo3w": "t3"}
_RESULT_ENDS = {"line": ("from", "to"), "trafo": ("hv", "lv")}
# The earthed three-winding transformers that calc_sc has a model for.
_EARTHED_3W = ("ynyd", "yndy", "yynd", "ydyn", "ynynd", "yndyn", "yndd", "ynyy", "dynyn")
_FLOATING = 1e6  # Z0/Z1 beyond which calc_sc inverts a singular matrix
# calc_sc wants these even on transformers whose vector group makes no use of them.
_ZERO_SEQUENCE = ("vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial")


class Bench:
    """A copy of the net with a row for each circuit and a switch on each terminal.

    A spare bus and a spare line, which come last, split a line at a fault.
    """

    def __init__(self, model: FaultModel) -> None:
        self._model, elements = model, model.elements
        self.net = net = copy.deepcopy(model.net)
        branches = elements.branches
        self.row = np.zeros(len(branches), np.int64)
        for table, positions in branches.by_table.items():
            frame = net[table].iloc[branches.row[positions]].reset_index(drop=True)
            if table == "trafo":
                for name in ("rn_ohm", "xn_ohm"):
                    frame[name] = native(frame, name, 0) * native(frame, "parallel", 1)
                for name in _ZERO_SEQUENCE:
                    frame[name] = native(frame, name, 0.5)
            if table.startswith("trafo"):
                groups = pd.Series(vector_groups(net, table)[branches.row[positions]])
                frame["vector_group"] = groups.replace(r"\d", "", regex=True)
            net[table] = frame.assign(parallel=1, power_station_unit=False)
            self.row[positions] = np.arange(len(positions))
        self.knows_groups = all(
            "n" not in group or group in _EARTHED_3W
            for group in net.trafo3w.get("vector_group", ())
        )
        for name in ("gf0_pu", "bf0_pu", "gt0_pu", "bt0_pu"):
            net.impedance[name] = native(net.impedance, name, 0)
        net.gen = net.gen.assign(slack=True, power_station_trafo=np.nan)
        net.sgen = net.sgen.drop(columns="current_angle_degree", errors="ignore")
        self._spare_bus = pp.create_bus(net, 1.0)
        self._lines = pd.concat([net.line, net.line.iloc[:1]], ignore_index=True)
        self._switches = self._switch_table()

    def _switch_table(self) -> pd.DataFrame:
        elements, network = self._model.elements, self._model.network
        owner, labels = elements.branches.terminal_branch, elements.bus_index.to_numpy()
        kinds = [_SWITCH_TYPES.get(table, "") for table in elements.branches.table[owner]]
        return pd.DataFrame(
            {
                "bus": labels[network.link_bus[: network.first_source]],
                "element": np.r_[self.row[owner], labels[elements.couplers.other_bus]],
                "et": kinds + ["b"] * len(elements.couplers),
                "z_ohm": np.r_[np.zeros(len(owner)), network.coupler_ohm],
                "in_ka": np.nan,
            }
        )

    def run(self, state: SequenceNetworks, place: FaultPoint, bus: int, kind: str) -> float:
        """Ik'' at a bus or, for a place inside a line, there. The results stay on `net`."""
        net, label = self.net, self._model.elements.bus_index[bus]
        self._connect(state)
        if place.share:
            self._split(place, label)
            label = self._spare_bus
        net.switch = net.switch[net.switch.et != ""]
        logger = logging.getLogger("pandapower.shortcircuit.calc_sc")
        was_disabled, logger.disabled = logger.disabled, True  # "branch results are in beta"
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                calc_sc(net, bus=label, fault=kind, branch_results=kind == "3ph")
        finally:
            logger.disabled = was_disabled
        return float(net.res_bus_sc.ikss_ka[label])

    def _connect(self, state: SequenceNetworks) -> None:
        net, model = self.net, self._model
        network, machines, branches = model.network, model.machines, model.elements.branches
        net.line, net.switch = self._lines.copy(), self._switches.assign(closed=state.closed)
        net.bus["in_service"] = np.r_[state.live[: network.buses], False]
        closed = np.bincount(branches.terminal_branch, state.closed[: network.terminals])
        live = state.live[network.buses + branches.first_terminal[:-1]]
        for table, positions in branches.by_table.items():
            on = (live & (closed >= (1 if table in _SWITCH_TYPES else 2)))[positions]
            net[table]["in_service"] = np.r_[on, False] if table == "line" else on
        # calc_sc drops a branch with an end on a bus out of service, even behind an open switch.
        ends = branches.terminal_bus[live[branches.terminal_branch]]
        net.bus.loc[model.elements.bus_index[ends], "in_service"] = True
        for table in ("ext_grid", "gen", "sgen", "motor"):
            running = state.running[machines.table[state.running] == table]
            rows = np.arange(len(net[table]))
            net[table]["in_service"] = np.isin(rows, machines.row[running])
            if table == "sgen":
                injecting = running[machines.current_pu[running] > 0]
                net.sgen["current_source"] = np.isin(rows, machines.row[injecting])

    def _split(self, place: FaultPoint, label: int) -> None:
        net, row, spare = self.net, self.row[place.branch], len(self._lines) - 1
        net.bus.loc[self._spare_bus, ["vn_kv", "in_service"]] = net.bus.vn_kv[label], True
        net.line = net.line.iloc[np.r_[:spare, row]].reset_index(drop=True)
        net.line.loc[[row, spare], "length_km"] *= np.array([place.share, 1 - place.share])
        net.line.loc[row, "to_bus"] = net.line.loc[spare, "from_bus"] = self._spare_bus
        net.switch.loc[place.point - self._model.network.buses + 1, "element"] = spare

    def at_terminals(self, name: str, place: FaultPoint) -> np.ndarray:
        """A result by terminal, NaN where there is none; `{}` in its name stands for the end."""
        branches = self._model.elements.branches
        found = np.full(len(branches.terminal_bus), np.nan)
        for table in _RESULT_ENDS.keys() & branches.by_table.keys():
            positions = branches.by_table[table]
            for side, end in enumerate(_RESULT_ENDS[table]):
                value = native(self.net[f"res_{table}_sc"], name.format(end))
                rows = self.row[positions]
                if place.share and side:
                    rows[positions == place.branch] = len(value) - 1
                found[branches.first_terminal[positions] + side] = value[rows]
        return found


class ReferenceCircuit(FaultCircuit):
    """A circuit that asks calc_sc."""

    def __init__(
        self,
        state: SequenceNetworks,
        counts: Counter[str],
        without: Callable[[int], FaultCircuit],
        bench: Bench,
    ) -> None:
        super().__init__(state, Counter(), without)
        self._routes, self._bench = counts, bench

    def _solve(self, place: FaultPoint, kind: str) -> FaultSolution:
        fault, state, network = super()._solve(place, kind), self.state, self._network
        if not state.live[place.point]:
            return fault
        if not self._answers(place, kind):
            self._routes["sequence impedances"] += 1
            return fault
        self._routes["calc_sc"] += 1
        terminal = place.point - network.buses
        bus = network.link_bus[terminal] if terminal >= 0 else place.point
        fault = dataclasses.replace(fault, ikss_ka=self._bench.run(state, place, bus, kind))
        if kind == "3ph":
            closed = (
                state.closed[: network.terminals]
                & state.live[network.link_point[: network.terminals]]
            )
            vm_pu = self._bench.at_terminals("vm_{}_pu", place) / C_MAX
            given = np.flatnonzero(closed & np.isfinite(vm_pu))
            fault.vm_pu[network.link_bus[given]] = vm_pu[given]
            fault.phase_vm_pu[:] = fault.vm_pu[:, None]
            phase_ka = self._bench.at_terminals("ikss_{}_ka", place)
            if terminal >= 0 and not place.share:  # calc_sc has the fault on the bus's side
                phase_ka[terminal] = np.nan
            given = np.flatnonzero(closed & np.isfinite(phase_ka))
            fault.phase_ka[given] = phase_ka[given]
        return fault

    def _answers(self, place: FaultPoint, kind: str) -> bool:
        """Whether calc_sc has a model for this fault."""
        state, model, terminal = self.state, self.state.model, place.point - self._network.buses
        if state.forming.any() or model.network.used.get("tcsc", np.zeros(0)).any():
            return False
        if terminal >= 0 and not place.share and not state.closed[terminal]:
            return False
        table = model.machines.table[state.running]
        gens = state.machine_node[table == "gen"]
        if len(set(gens)) < len(gens):  # calc_sc would give them all the K_G of the last one
            return False
        if kind != "1ph":
            return True
        if len(model.net.xward):  # calc_sc leaves its zero sequence empty, and divides by it
            return False
        if not self._bench.knows_groups:
            return False
        z0 = abs(self._impedances(state.zero, model.zero[0], place)[1])
        z1 = abs(self._impedances(state.positive, model.ports, place)[1])
        limit = WEAK_EARTHING if state.converters(False)[0].any() else _FLOATING
        return z0 <= limit * z1 and not model.machines.earthed[state.running].any()
