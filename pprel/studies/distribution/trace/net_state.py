"""A solved state in the terms of the user's tables, and how it is written on a copy of the net."""

import copy
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from pprel.data.columns import in_service, native
from pprel.data.unit_types import is_slack
from pprel.errors import InputError
from pprel.grid.elements import BRANCH_ENDS
from pprel.grid.model import Grid
from pprel.studies.distribution.study import Study
from pprel.studies.distribution.trace.solved import Solved

_SWITCH_KINDS = {"line": "l", "trafo": "t", "trafo3w": "t3"}
Row = tuple[str, int]
Circuit = tuple[bool, ...]  # by terminal, whether it is connected


@dataclass(frozen=True)
class NetState:
    """What differs from the net that was studied."""

    labels: dict[str, frozenset[int]]  # of the tables that it was made for
    cells: dict[Row, dict[str, Any]] = field(default_factory=lambda: defaultdict(dict))
    # Of a branch that is switched or has failed: its kinds of live circuit, and their numbers.
    circuits: dict[Row, list[tuple[Circuit, int]]] = field(default_factory=dict)
    # A unit that has another role than its table gives it: the new row's table and cells.
    stand_ins: dict[Row, tuple[str, dict[str, Any]]] = field(default_factory=dict)
    options: dict[str, bool] = field(default_factory=dict)  # of runpp

    def written_on(self, net: pandapowerNet) -> pandapowerNet:
        """A copy of the net in this state."""
        if not isinstance(net, pandapowerNet):
            raise InputError(f"apply takes the net that was traced, not {type(net).__name__}.")
        for table, labels in self.labels.items():
            if missing := labels - set(net[table].index):
                raise InputError(
                    f"net.{table} has no row {min(missing)}, which the traced net had. Pass that "
                    "net, or trace the fault on this one."
                )
        net = copy.deepcopy(net)
        for (table, index), cells in self.cells.items():
            for name, value in cells.items():
                _put(net[table], index, name, value)
        for (table, index), circuits in self.circuits.items():
            _write_circuits(net, table, index, circuits)
        for (table, index), (role, cells) in self.stand_ins.items():
            _put(net[table], index, "in_service", False)
            create = pp.create_ext_grid if role == "ext_grid" else pp.create_sgen
            create(net, net[table].bus.at[index], name=f"{table} {index} in its island", **cells)
        if not any((in_service(net[t]) & is_slack(net, t)).any() for t in ("ext_grid", "gen")):
            # runpp refuses a net with no source, and would not show that all is dark.
            bus = pp.create_bus(net, net.bus.vn_kv.max(), name="no supply")
            pp.create_ext_grid(net, bus, name="no supply")
        if self.options:
            pp.set_user_pf_options(net, **self.options)
        pp.reset_results(net)
        return net


def net_state(study: Study, solved: Solved, step: int, failed: Row | None) -> NetState:
    """`failed` is the element under repair, if there is one."""
    net, grid = study.net, study.grid
    tables = {"bus", "switch", *BRANCH_ENDS, *grid.elements.injections.by_table, "ext_grid", "gen"}
    found = NetState({table: frozenset(net[table].index.tolist()) for table in tables})
    _add_switching(found, grid, solved, failed)
    _add_powers(found, study, solved, step)
    _add_sources(found, study, solved)
    if (limits := study.model.evaluator.limits) is not None:
        for row, tap_pos in limits.tap_positions(solved.loaded).items():
            found.cells[row]["tap_pos"] = tap_pos
        for changer in limits.solver.regulators.changers:
            if changer.assumed_ratio:
                found.cells[changer.table, changer.label]["tap_changer_type"] = "Ratio"
        gens, point = limits.solver.gen_limits, limits.at(step)
        if gens.any_stated:
            found.options["enforce_q_lims"] = True
            limits_mvar = gens.at(solved.p_mw, point.needed_mvar).T.tolist()
            for index, pair in zip(gens.rows.index.tolist(), limits_mvar, strict=True):
                cells = zip(("min_q_mvar", "max_q_mvar"), pair, strict=True)
                found.cells["gen", index] |= {name: q for name, q in cells if np.isfinite(q)}
                found.cells["gen", index]["reactive_capability_curve"] = False
    ends = [grid.elements.bus_index.get_indexer(net.dcline[end]) for end in ("from_bus", "to_bus")]
    live = solved.state.live[grid.bus_section[ends]].all(axis=0)
    for index in net.dcline.index[in_service(net.dcline) & ~live].tolist():
        found.cells["dcline", index]["in_service"] = False
    return found


def _add_switching(found: NetState, grid: Grid, solved: Solved, failed: Row | None) -> None:
    devices, branches, closed = grid.devices, grid.elements.branches, solved.state.closed
    moved = closed != devices.normally_closed
    for device in np.flatnonzero(moved & (devices.table == "switch")).tolist():
        found.cells["switch", devices.index.item(device)]["closed"] = closed.item(device)

    on_branch = devices.link < grid.links.first_coupler
    touched = branches.terminal_branch[devices.link[moved & on_branch]]
    rows = {(branches.table[k], branches.index.item(k)) for k in touched}
    # A terminal at a bus out of service is as the user left it.
    connected = np.ones(len(grid.links.usable), bool)
    connected[devices.link[~closed]] = False
    live, first = solved.state.live[grid.branch_section], branches.first_terminal
    for row in sorted(rows | ({failed} if failed and failed[0] in BRANCH_ENDS else set())):
        own = np.flatnonzero((branches.table == row[0]) & (branches.index == row[1]))
        kinds = Counter(tuple(connected[first[k] : first[k + 1]].tolist()) for k in own[live[own]])
        if not kinds and row != failed:
            kinds[tuple(connected[first[own[0]] : first[own[0] + 1]].tolist())] = len(own)
        found.circuits[row] = sorted(kinds.items(), key=lambda kind: -sum(kind[0]))
        if not kinds:
            continue
        # A switch row stands for all circuits, so it takes the position of those that keep the row.
        links = np.arange(first[own[0]], first[own[-1] + 1]).reshape(len(own), -1)
        kept = [tuple(connected[at]) == found.circuits[row][0][0] for at in links]
        on_kept = np.isin(devices.link, links[np.argmax(kept)]) & (devices.table == "switch")
        for device in np.flatnonzero(on_kept).tolist():
            found.cells["switch", devices.index.item(device)]["closed"] = closed.item(device)


def _write_circuits(
    net: pandapowerNet, table: str, index: int, circuits: list[tuple[Circuit, int]]
) -> None:
    """The first kind keeps the row. Another is a circuit that is charged from one end."""
    _put(net[table], index, "in_service", bool(circuits))
    for number, (connected, count) in enumerate(circuits):
        label = index
        if number:
            label = net[table].index.max() + 1
            net[table] = pd.concat([net[table], net[table].loc[[index]].set_axis([label])])
        if "parallel" in net[table]:
            _put(net[table], label, "parallel", count)
        for end, is_connected in zip(BRANCH_ENDS[table], connected, strict=True):
            bus, switch = net[table].at[label, end], net.switch
            if not is_connected and table not in _SWITCH_KINDS:
                _put(net[table], label, "in_service", False)
            elif not is_connected:
                here = (switch.et == _SWITCH_KINDS[table]) & (switch.element == label)
                if native(switch, "closed", 1)[here & (switch.bus == bus)].all():
                    name = f"{end.removesuffix('_bus')} end of {table} {index}"
                    pp.create_switch(net, bus, label, _SWITCH_KINDS[table], False, name=name)


def _add_powers(found: NetState, study: Study, solved: Solved, step: int) -> None:
    """What has no voltage stays in service, as `runpp` finds that by itself."""
    rows, state = study.grid.elements.injections, solved.state
    off = (state.live[study.grid.injection_section] & ~solved.on) | state.shed | ~solved.available
    # What is off keeps its power, for the user to switch it on again.
    power = np.where(solved.on, [solved.p_mw, solved.q_mvar], study.profiles.at(step))
    changed = ~np.isclose(power, [rows.p_mw, rows.q_mvar], 1e-12, 0).all(0)
    for k in np.flatnonzero(off).tolist():
        found.cells[rows.table[k], rows.index.item(k)]["in_service"] = False
    for k in np.flatnonzero(changed).tolist():
        table, sign = rows.table[k], -1 if rows.table[k].endswith("gen") else 1
        p_mw, q_mvar = (sign * power[:, k]).tolist()
        cells = {"p_mw": p_mw, "scaling": 1.0} | ({} if table == "gen" else {"q_mvar": q_mvar})
        if table == "motor":
            cells = {"pn_mech_mw": p_mw, "loading_percent": 100.0, "efficiency_percent": 100.0}
            cells["scaling"] = 1.0
        elif table.startswith("asymmetric"):
            cells = {f"p_{phase}_mw": p_mw / 3 for phase in "abc"} | {"scaling": 1.0}
            cells |= {f"q_{phase}_mvar": q_mvar / 3 for phase in "abc"}
        found.cells[table, rows.index.item(k)] |= cells


def _add_sources(found: NetState, study: Study, solved: Solved) -> None:
    net, grid, islands = study.net, study.grid, solved.islands
    sources, units = grid.elements.sources, grid.elements.injections
    for k in np.flatnonzero(~grid.connections(solved.state.closed)[2]).tolist():
        found.cells[sources.table[k], sources.index.item(k)]["in_service"] = False
    if islands is None:
        return
    holds = np.zeros(len(units), bool)
    if solved.loaded is not None:
        holds = solved.loaded.circuit.holding(solved.on)
    for k in np.flatnonzero(solved.on & (islands.of_injection >= 0)).tolist():
        table = units.table[k]
        row = table, units.index.item(k)
        if k == sources.unit[source := islands.slack[islands.of_injection[k]]]:
            vm_pu = native(net[table], "vm_pu", 1)[units.row[k]]
            if solved.loaded is not None:
                vm_pu = solved.loaded.circuit.source_vm_pu(source)
            if table == "gen":
                found.cells[row] |= {"slack": True, "vm_pu": vm_pu}
            else:
                found.stand_ins[row] = "ext_grid", {"vm_pu": vm_pu}
        elif table == "gen" and not holds[k]:
            found.stand_ins[row] = "sgen", {"p_mw": -solved.p_mw[k], "q_mvar": -solved.q_mvar[k]}


def _put(frame: pd.DataFrame, index: int, name: str, value: Any) -> None:
    """Set a cell, where the column may be missing, or too narrow for the value."""
    if name not in frame:
        frame[name] = {bool: name == "in_service", str: None}.get(type(value), np.nan)
    elif isinstance(value, float | str) and frame[name].dtype != object:
        frame[name] = frame[name].astype(float if isinstance(value, float) else object)
    frame.at[index, name] = value
