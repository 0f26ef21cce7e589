"""States solved by `runpp` on a private net."""

import warnings
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.powerflow import LoadflowNotConverged

from pprel.data.columns import in_service, native
from pprel.errors import InputError
from pprel.grid.elements import BRANCH_ENDS, Elements, Rows
from pprel.grid.taps import TAP_TABLES
from pprel.solvers.power_flow.model import FlowModel, tolerance_mva
from pprel.solvers.power_flow.newton import Answer
from pprel.solvers.power_flow.prepare import Prepared, copy_tables
from pprel.solvers.power_flow.state import FlowState
from pprel.solvers.power_flow.taps import Regulators

_DC_ENDS = ("from", "to")
_AS_SGENS = ("sgen", "storage", "motor", "asymmetric_load", "asymmetric_sgen")


class Reference:
    """A net in which every terminal has a spare bus, to which it moves when open."""

    def __init__(
        self, prepared: Prepared, elements: Elements, model: FlowModel, regulators: Regulators
    ) -> None:
        self._regulators = regulators
        self.elements, self.model, self._remedy = elements, model, prepared.remedy
        self._rated_ends = model.ends[model.ends["percent"] > 0]
        self._by_power = self._rated_ends["by_power"].any()
        net = self.net = copy_tables(prepared.net)
        terminal_bus = elements.branches.terminal_bus
        self.spare = elements.bus_index.max() + 1 + np.arange(len(terminal_bus))
        self.own = elements.bus_index.to_numpy()[terminal_bus]
        net.bus = pd.DataFrame(
            {"vn_kv": np.r_[elements.bus_vn_kv, elements.bus_vn_kv[terminal_bus]], "type": "b"},
            index=np.r_[elements.bus_index, self.spare],
        ).assign(in_service=True, name=None, zone=None)
        for table in _AS_SGENS:
            net[table] = net[table].iloc[:0]
        self.as_sgen = np.isin(elements.injections.table, _AS_SGENS)
        self._add_unit_sources()
        net.sgen = pd.DataFrame(
            {"bus": elements.bus_index[elements.injections.bus[self.as_sgen]], "scaling": 1.0}
        )
        for table in ("load", "gen"):
            net[table]["p_mw"] = native(net[table], "p_mw", 0) * native(net[table], "scaling", 1)
            net[table]["scaling"] = 1.0
        net.load["q_mvar"] = 0.0
        net.gen["reactive_capability_curve"] = False  # each solve is given its limits
        self._tap_pos = {table: native(net[table], "tap_pos") for table in TAP_TABLES}
        self._dcline_used = in_service(net.dcline)
        self._enforced = prepared.options["enforce_q_lims"]
        if not self._enforced:
            net.dcline[[f"{m}_q_{end}_mvar" for m in ("min", "max") for end in _DC_ENDS]] = np.nan
        facts = any(len(net[table]) for table in ("svc", "ssc", "vsc", "tcsc"))
        self.options = {
            **prepared.options,
            "max_iteration": max(model.iterations, 30 * facts),
            "tolerance_mva": tolerance_mva(model.ends["y_self"]) / net.sn_mva,  # taken as pu
            "lightsim2grid": False,
            "numba": False,  # its kernels take seconds to compile, in every process
        }

    def _add_unit_sources(self) -> None:
        """An islanding unit has an sgen for its set point, and an ext_grid for being the slack."""
        net, sources = self.net, self.elements.sources
        is_unit = sources.unit >= 0
        self.as_sgen[sources.unit[is_unit]] = True
        row = np.where(is_unit, len(net.ext_grid) + np.cumsum(is_unit) - 1, sources.row)
        self.sources = Rows(np.where(is_unit, "ext_grid", sources.table), row, row)
        if is_unit.any():
            self.as_sgen |= self.elements.injections.table == "gen"
            added = pd.DataFrame({"bus": self.elements.bus_index[sources.bus[is_unit]]}).assign(
                vm_pu=np.abs(self.model.sources["v"][is_unit]), va_degree=0.0, in_service=False
            )
            frames = [net.ext_grid[added.columns], added] if len(net.ext_grid) else [added]
            net.ext_grid = pd.concat(frames, ignore_index=True).assign(slack_weight=1.0)

    def solve(
        self,
        state: FlowState,
        live: np.ndarray,
        power: np.ndarray,
        on: np.ndarray,
        limits_mvar: np.ndarray | None,
    ) -> Answer | None:
        """Solve the islands whose buses are `live`. None if there is no solution."""
        branch_live = self._switch(state.gates, live)
        source_live = state.gates[self.model.sources["gate"]] & live[self.elements.sources.bus]
        self._inject(
            power, on & live[self.model.injection_bus], source_live, ~np.isnan(state.gen_vm_pu)
        )
        self._control(state.model.tap_pos, limits_mvar)
        if (is_unit := self.elements.sources.unit >= 0).any():
            vm_pu = np.abs(state.model.sources["v"][is_unit])
            self.net.ext_grid.loc[self.sources.row[is_unit], "vm_pu"] = vm_pu
        net = self._run() or self._run(**self._start(state))
        if net is None:
            return None
        model = self.model
        slots = np.zeros(model.source_q_slots.stop)
        slots[model.vm_slots] = net.res_bus.vm_pu.to_numpy()[model.vm_slots]
        slots[model.loading_slots] = self._loading_percent(net)
        # Sources on one node share equally: runpp's own split depends on how it started.
        node = state.source_node
        for name, place in (("p_mw", model.source_slots), ("q_mvar", model.source_q_slots)):
            fed = self._fed(net, name)
            slots[place] = np.bincount(node, fed)[node] / np.bincount(node)[node]
        gen_live, at = live[model.injection_bus[model.gens]], state.injection_node[model.gens]
        holds = (on & ~np.isnan(state.gen_vm_pu))[model.gens] & gen_live & ~np.isin(at, node)
        q_mvar = native(net.res_gen, "q_mvar", 0)[self.elements.injections.row[model.gens]] * holds
        slots[model.gen_slots] = (
            holds * (np.bincount(at, q_mvar) / np.bincount(at, holds).clip(1))[at]
        )
        chosen = np.flatnonzero(np.r_[live, branch_live, gen_live, source_live, source_live])
        return chosen, slots[chosen]

    def _control(self, tap_pos: np.ndarray, limits_mvar: np.ndarray | None) -> None:
        net = self.net
        if len(tap_pos):
            self._regulators.write(net, tap_pos)
        elif self._regulators.changers:
            for table, own in self._tap_pos.items():
                net[table]["tap_pos"] = own
        cells = np.full((2, len(net.gen)), np.nan)
        if limits_mvar is not None:
            rows = self.elements.injections.row[self.model.gens]
            cells[:, rows] = np.where(np.isfinite(limits_mvar), limits_mvar, np.nan)
        net.gen["min_q_mvar"], net.gen["max_q_mvar"] = cells
        self.options["enforce_q_lims"] = self._enforced or limits_mvar is not None

    def _loading_percent(self, net: pp.pandapowerNet) -> np.ndarray:
        """From the flows at the ends: runpp rates no impedance, and knows no placeholder."""
        branches, ends = self.elements.branches, self._rated_ends
        current_ka, power_mva = np.zeros((2, len(self.own)))
        for table, positions in branches.by_table.items():
            result = net[f"res_{table}"]
            for k, side in enumerate(name.removesuffix("_bus") for name in BRANCH_ENDS[table]):
                terminal = branches.first_terminal[positions] + k
                current_ka[terminal] = native(result, f"i_{side}_ka", 0)
                if self._by_power:
                    p_mw, q_mvar = (
                        native(result, f"p_{side}_mw", 0),
                        native(result, f"q_{side}_mvar", 0),
                    )
                    power_mva[terminal] = np.hypot(p_mw, q_mvar)
        current_pu = 3**0.5 * self.elements.bus_vn_kv[ends["bus"]] * current_ka[ends["gate"]]
        percent = np.where(ends["by_power"], power_mva[ends["gate"]], current_pu) * ends["percent"]
        worst = np.zeros(len(branches))
        np.maximum.at(worst, branches.terminal_branch[ends["gate"]], percent)
        return worst

    def _fed(self, net: pp.pandapowerNet, name: str) -> np.ndarray:
        return self.sources.gather(lambda table: native(net[f"res_{table}"], name, 0))

    def _switch(self, gates: np.ndarray, live: np.ndarray) -> np.ndarray:
        net, branches, count = self.net, self.elements.branches, len(self.own)
        closed = gates[:count] & live[branches.terminal_bus]
        branch_live = np.bincount(branches.terminal_branch, closed, len(branches)) > 0
        spare_live = ~closed & branch_live[branches.terminal_branch]
        net.bus["in_service"] = np.r_[live[self.model.vm_slots], spare_live]
        label = np.where(closed, self.own, self.spare)
        for table, positions in branches.by_table.items():
            first = branches.first_terminal[positions]
            for side, name in enumerate(BRANCH_ENDS[table]):
                net[table][name] = label[first + side]
            net[table]["in_service"] = branch_live[positions]
            if table == "tcsc":  # it cannot regulate the flow to an open end
                net.tcsc["in_service"] = closed[first] & closed[first + 1]
        net.switch["closed"] = gates[count : count + len(net.switch)]
        if len(net.dcline):  # it stops with either end
            at = (self.elements.bus_index.get_indexer(net.dcline[f"{end}_bus"]) for end in _DC_ENDS)
            net.dcline["in_service"] = self._dcline_used & live[next(at)] & live[next(at)]
        return branch_live

    def _inject(
        self, power: np.ndarray, on: np.ndarray, source_on: np.ndarray, holds: np.ndarray
    ) -> None:
        net, injections, sources = self.net, self.elements.injections, self.sources
        net.sgen["p_mw"], net.sgen["q_mvar"] = -power.real[self.as_sgen], -power.imag[self.as_sgen]
        net.sgen["in_service"] = (on & ~holds)[self.as_sgen]
        for rows, table, name, values in (
            (injections, "load", "p_mw", power.real),
            (injections, "load", "q_mvar", power.imag),
            (injections, "load", "in_service", on),
            (injections, "gen", "p_mw", -power.real),
            (injections, "gen", "in_service", on & holds),
            (sources, "gen", "in_service", source_on),
            (sources, "ext_grid", "in_service", source_on),
        ):
            if table in rows.by_table:
                cells = net[table][name].to_numpy(dtype=values.dtype, copy=True)
                cells[rows.row[rows.by_table[table]]] = values[rows.by_table[table]]
                net[table][name] = cells

    def _start(self, state: FlowState) -> dict[str, list[float]]:
        """No-load voltages, for where runpp's own start fails: no reactance, or FACTS."""
        v = state.nodes["v_start"]
        links = state.links[state.links["far_node"] == 0]
        ends = self.model.ends[links["end"]]
        spare = np.ones(len(self.spare), complex)
        spare[ends["far_gate"]] = v[links["node"]] * ends["ratio"]
        start = np.r_[v[state.bus_node[self.model.vm_slots]], spare]
        # As lists: beside a trafo3w, an xward or a vsc, pandapower compares them with a word.
        return {"init_vm_pu": list(np.abs(start)), "init_va_degree": list(np.angle(start, True))}

    def _run(self, **start: Any) -> pp.pandapowerNet | None:
        net = copy_tables(self.net)  # a failed runpp leaves its auxiliary elements behind
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                pp.runpp(net, **self.options, **start)
        except (LoadflowNotConverged, FloatingPointError):
            return None
        except (UserWarning, NotImplementedError) as refusal:
            if "different" in str(refusal) and "setpoints" in str(refusal):
                return None  # switching has put two set points on one node
            raise InputError(f"pandapower refuses the net: {refusal}\n{self._remedy}") from refusal
        return net
