"""One failure, step by step."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core import options
from pprel.core.assumptions import Note, notes_table
from pprel.data.columns import values
from pprel.data.schema import FAILING_TABLES
from pprel.errors import InputError
from pprel.grid.failures import Fault
from pprel.grid.modes import opening
from pprel.response.event_tree import EventPath
from pprel.response.findings import Findings
from pprel.response.incident import Incident, Operator
from pprel.response.protection.clearing import FaultLocation
from pprel.response.remedial.rules import SheddingRule
from pprel.response.state import State
from pprel.response.timeline import summarise
from pprel.studies.distribution.options import Method, ProfileSource, StudyOptions
from pprel.studies.distribution.study import Study
from pprel.studies.distribution.trace.dips import trace_dips
from pprel.studies.distribution.trace.moment import Moment, step_at
from pprel.studies.distribution.trace.net_state import net_state
from pprel.studies.distribution.trace.result import Trace
from pprel.studies.distribution.trace.solved import Solved, StateSolver
from pprel.studies.distribution.trace.switching_log import COLUMNS, SwitchingLog

__all__ = ["Trace", "trace_fault"]


def trace_fault(
    net: pandapowerNet,
    table: str,
    index: int,
    *,
    at: Moment | None = None,
    position: float = 0.5,
    kind: str = "3ph",
    transient: bool = False,
    refuse: Iterable[int | tuple[str, int]] = (),
    repair_h: float | None = None,
    operator: str | Operator = "textbook",
    shedding: str | SheddingRule = "priority",
    power_flow: bool = True,
    engine: str = "auto",
    taps: str = "auto",
    profiles: ProfileSource = None,
    sustained_after_min: float = 3,
) -> Trace:
    """Follow one failure from the trip to the repair. The net is not changed.

    Of parallel circuits, one fails.

    Args:
        net: a pandapower net.
        table: the table of the failing element, such as `"line"`.
        index: its index.
        at: when in the profile it fails: a step, counted from 0, a time such as
            `"2026-01-15 18:00"`, or a `Timedelta` since the start. By default, the step in which
            this failure does most harm.
        position: where on a line, from 0 at its from-bus to 1. In a transformer, the fault is
            at the nearest terminal: 0 is the HV one, and 1 the LV one.
        kind: `"3ph"`, `"2ph"` or `"1ph"` (phase to earth); or `"spurious"` for a device that
            opens without a fault.
        transient: trace a fault that is gone once it has been cleared.
        refuse: devices that do not move: indices of `net.switch`, or pairs such as `("line", 3)`
            for a branch's `rel_device_from` and `rel_device_to`. A unit, such as `("sgen", 0)`,
            fails to start and to decouple.
        repair_h: the repair time, in place of the element's `rel_repair_h`.
        operator: who restores supply, as in `run_analytic`.
        shedding: the order in which loads are shed, as in `run_analytic`.
        power_flow: whether each state after a fault must hold the voltage and loading limits.
        engine: `"auto"`, or `"pandapower"` to send every state through `runpp`.
        taps: `"auto"` lets tap changers with a controller or `autoTap` settle in the intact net
            and in each lasting state; `"fixed"` leaves them as they stand.
        profiles: a time series of the loads and units, as in `run_analytic`.
        sustained_after_min: interruptions up to this length are momentary.

    Returns:
        A `Trace`, with the `steps` of the protection and the operator, the `outages` of the loads,
        and the totals in `system`. Its `apply` gives the net in the last state before the repair.

    Raises:
        InputError: for bad data or options, naming the place and the remedy.

    Example:
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> trace = pprel.trace_fault(net, "line", 0, power_flow=False)
        >>> trace.steps["action"].tolist()[:2]
        ['fault', 'trip']
    """
    settings = StudyOptions(
        operator=operator,
        shedding=shedding,
        power_flow=power_flow,
        engine=engine,
        taps=taps,
        profiles=profiles,
        sustained_after_min=sustained_after_min,
    )
    study = Study(net, settings, Method("trace"))
    options.choice("kind", kind, ("3ph", "2ph", "1ph", "spurious"))
    location = FaultLocation(options.number("position", position, 0, 1), kind)
    if kind == "spurious":
        fault = _opening(study, table, index)
    else:
        fault = _fault(study, table, index, options.flag("transient", transient), repair_h)
    step = study.responder.worst_step(fault) if at is None else step_at(study, at)
    path = _GivenPath(_refusing(study, refuse))
    incident = study.responder.incident_at(fault, step, path, location)
    study.responder.note_plan(incident, 0)
    dips = trace_dips(study, incident, fault, location)
    notes = [*study.notes(), *dips.notes]
    if len(study.profiles.factors) > 1:
        which = ", the worst for this failure" * (at is None)
        text = (
            f"Traced at step {step} of the profile{which}. Powers, loadings and voltages are those "
            "of that step, and the switching and shedding must last until the repair."
        )
        notes.append(Note("method", "", text))
    intact, solved = _solve(study, incident, step)
    steps = SwitchingLog(study, incident, step, intact, solved).rows(table, int(index), fault)
    end_h = np.inf if fault.transient else incident.repair_start_h + fault.repair_h
    failed = None if fault.transient or kind == "spurious" else (table, int(index))
    held = [
        (change.time_h, one)
        for change, one in zip(incident.changes, solved, strict=True)
        if change.time_h <= end_h and not change.state.trying
    ]
    breaches = set().union(*(one.state.breaches for _, one in held))
    found = Findings(breaches=breaches, declined=incident._declined)
    notes += found.notes(study.model.evaluator.limits)
    outages = _outages(study, incident)
    fault_figures = {"ikss_ka": dips.ikss_ka, "clearing_s": dips.clearing_s}
    tripped = {"units_tripped": dips.units["tripped"].sum()}
    failure = {"table": table, "index": int(index), "transient": fault.transient}
    return Trace(
        system=pd.Series(_totals(study, outages, step) | fault_figures | tripped, dtype=float),
        steps=pd.DataFrame(steps, columns=COLUMNS),
        outages=outages.drop(columns="load"),
        vm_pu=dips.vm_pu,
        units=dips.units,
        devices=dips.devices,
        assumptions=notes_table(notes),
        run=study.run_facts("trace", **failure, **location._asdict(), step=step),
        _states=tuple((time_h, net_state(study, one, step, failed)) for time_h, one in held),
    )


def _solve(study: Study, incident: Incident, step: int) -> tuple[Solved, list[Solved]]:
    """The intact state, and that of each change. A closing onto the fault has no load flow."""
    solver, start = StateSolver(study, incident, step), study.responder.intact
    intact = solver.solve(State(start.closed, start.live, np.zeros_like(start.out)), ~start.out)
    solved: list[Solved] = []
    for change, available in zip(incident.changes, incident._available.values(), strict=True):
        if change.state.trying:
            solved.append(replace(solved[-1], figures=(np.nan,) * 3, broken=""))
        else:
            solved.append(solver.solve(change.state, available))
    return intact, solved


def _fault(study: Study, table: str, index: int, transient: bool, repair_h: float | None) -> Fault:
    options.choice("table", table, FAILING_TABLES)
    parts, frame = study.parts, study.net[table]
    if not isinstance(index, Integral) or index not in frame.index:
        raise InputError(f"net.{table} has no row {index!r}. Give one label of net.{table}.index.")
    found = np.flatnonzero((parts.table == table) & (parts.index == index))
    if not len(found):
        raise InputError(f"{table} {index} is out of service and cannot fail. Put it in service.")
    if repair_h is None:
        repair_h = values(study.net, table, "rel_repair_h")[parts.row[found[0]]]
        if np.isnan(repair_h) and not transient:
            raise InputError(
                f"{table} {index} has no rel_repair_h. Pass repair_h=, set it with "
                "pprel.set_data, or fill it with pprel.add_typical_data(net)."
            )
    else:
        repair_h = options.number("repair_h", repair_h, 0)
    return parts.fault(int(found[0]), transient=transient, repair_h=float(repair_h), located=True)


def _opening(study: Study, table: str, index: int) -> Fault:
    devices = study.grid.devices
    chosen = (devices.table == table) & (devices.index == index) & ~devices.at_source
    if not (chosen := chosen & devices.normally_closed).any():
        raise InputError(f"{table} {index!r} has no closed device that could open by itself.")
    return opening(study.grid, int(np.argmax(chosen)))


class _GivenPath(EventPath):
    """In a trace the user says what goes wrong, and nothing else does."""

    def __init__(self, keys: set[Hashable]) -> None:
        super().__init__()
        self._keys = keys

    def happens(self, key: Hashable, probability: float) -> bool:
        return key in self._keys


def _refusing(study: Study, refuse: Any) -> set[Hashable]:
    devices, injections = study.grid.devices, study.grid.elements.injections
    keys: set[Hashable] = set()
    for item in [refuse] if np.isscalar(refuse) else refuse:
        table, index = item if isinstance(item, tuple) and len(item) == 2 else ("switch", item)
        real = ~devices.at_source | (devices.unit >= 0)
        chosen = np.flatnonzero((devices.table == table) & (devices.index == index) & real)
        units = np.flatnonzero((injections.table == table) & (injections.index == index))
        units = units[~injections.is_load[units]]
        if not len(chosen) and not len(units):
            raise InputError(
                f"refuse: {table} {index!r} is no device or unit in service. Give indices of "
                "net.switch, or pairs such as ('line', 3) for a branch's devices or ('sgen', 0)."
            )
        keys |= {(device, closing) for device in chosen.tolist() for closing in (False, True)}
        keys |= {("unit", unit) for unit in units.tolist()}
    return keys


def _outages(study: Study, incident: Incident) -> pd.DataFrame:
    loads, repair_h = study.grid.loads, incident.repair_h
    outages = summarise(incident, study.options.sustained_after_h, {}).outages.tolist()
    rows = [
        (k, start_h + late * repair_h, end_h + waits * repair_h, long)
        for first, last, start_h, end_h, waits, long, late in outages
        for k in range(first, last)
    ]
    frame = pd.DataFrame(rows, columns=["load", "start_h", "end_h", "sustained"])
    load = frame["load"].to_numpy(int)
    frame.insert(0, "table", loads.table[load])
    frame.insert(1, "index", loads.index[load])
    frame = frame[frame["end_h"] >= frame["start_h"]]
    return frame.sort_values(["table", "index", "start_h"], ignore_index=True)


def _totals(study: Study, outages: pd.DataFrame, step: int) -> dict[str, float]:
    loads, load = study.grid.loads, outages["load"].to_numpy(int)
    p_mw, _ = study.profiles.at(step)
    off_h = ((outages["end_h"] - outages["start_h"]) * outages["sustained"]).to_numpy(float)
    return {
        "customers_interrupted": loads.customers[np.unique(load)].sum(),
        "customer_h": loads.customers[load] @ off_h,
        "ens_mwh": np.maximum(p_mw[loads.injection[load]], 0) @ off_h,
        "restored_h": outages["end_h"].to_numpy(float).max(initial=0),
    }
