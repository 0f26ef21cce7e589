"""The voltages of a traced fault, and what they do to each unit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pprel.core.assumptions import Note
from pprel.errors import InputError
from pprel.grid.elements import element_names
from pprel.grid.failures import NOTHING, Fault
from pprel.response.incident import Incident
from pprel.response.protection.circuits import FaultCurrents
from pprel.response.protection.clearing import FaultLocation
from pprel.response.protection.clearing_sequence import ClearingSequence
from pprel.response.protection.machines import Dip
from pprel.studies.distribution.study import Study

_DEVICE_COLUMNS = ["table", "index", "name", "phase_ka", "residual_ka", "opened_s"]
_NOISE_KA = 1e-6


class Dips(NamedTuple):
    """The tables of a trace, and what they lack."""

    vm_pu: pd.Series
    units: pd.DataFrame
    devices: pd.DataFrame
    ikss_ka: float
    clearing_s: float
    notes: list[Note]


def trace_dips(study: Study, incident: Incident, fault: Fault, location: FaultLocation) -> Dips:
    """`fault.part` is set for any short circuit, even where the response did not need it."""
    grid, clearer, notes = study.grid, study.model.clearer, []
    machines, start = clearer.machines, clearer.intact
    devices, ikss_ka, clearing_s = [], np.nan, np.nan
    if fault.part == NOTHING:
        vm_pu = np.where(start.live[grid.bus_section], 1.0, np.nan)
        dip = Dip(vm_pu[machines.bus], np.zeros(len(machines)))
        notes.append(Note("method", "", "This failure is no short circuit, so it causes no dip."))
    else:
        refused = {
            device
            for (device, closing), at_h in incident.refusals.items()
            if not closing and not at_h
        }
        try:
            flow = clearer.circuits.fault(start, fault.part, location)
            sequence = clearer.sequence(fault, location, start, refused.__contains__)
            vm_pu = flow.vm_pu
            dip = sequence.dip
            ikss_ka = flow.ikss_ka
            clearing_s = sequence.time_s
            devices = _devices(study, flow, sequence)
        except InputError as missing:  # the steps did without short-circuit data
            vm_pu = np.full(len(grid.bus_section), np.nan)
            dip = Dip(*np.full((2, len(machines)), np.nan))
            notes.append(Note("excluded", "", f"vm_pu and the units' dips are NaN. {missing}"))
    outcomes = [_trip_of(study, incident, fault, machine) for machine in range(len(machines))]
    units = pd.DataFrame(
        {
            "table": machines.rows.table,
            "index": machines.rows.index,
            "vm_pu": dip.vm_pu,
            "duration_s": dip.duration_s,
            "gabarit": machines.gabarit,
            "tripped": np.array([tripped for tripped, _ in outcomes], bool),
            "reason": np.array([reason for _, reason in outcomes], object),
        }
    )
    by_bus = pd.Series(vm_pu, grid.elements.bus_index, name="vm_pu", copy=True)
    by_device = pd.DataFrame(devices, columns=_DEVICE_COLUMNS)
    return Dips(by_bus, units, by_device, ikss_ka, clearing_s, notes)


def _devices(
    study: Study, flow: FaultCurrents, sequence: ClearingSequence
) -> list[tuple[object, ...]]:
    devices = study.grid.devices
    involved = (np.maximum(flow.phase_ka, flow.residual_ka) > _NOISE_KA) & devices.normally_closed
    involved[list(sequence.opened)] = True
    chosen = np.flatnonzero(involved & devices.protects & ~devices.at_source).tolist()
    names = {table: element_names(study.net, table) for table in set(devices.table[chosen])}
    return [
        (
            devices.table[device],
            devices.index.item(device),
            names[devices.table[device]][devices.row[device]],
            flow.phase_ka.item(device),
            flow.residual_ka.item(device),
            sequence.opened[device].time_s if device in sequence.opened else np.nan,
        )
        for device in chosen
    ]


def _trip_of(study: Study, incident: Incident, fault: Fault, machine: int) -> tuple[bool, str]:
    clearer, clearing = study.model.clearer, incident.clearing
    machines, start = clearer.machines, clearer.intact
    injection, device = machines.injection[machine], machines.device[machine]
    if injection in fault.units:
        return True, "it is the unit that fails"
    if not machines.running(start.closed, start.on)[machine]:
        return False, "it is not running"
    if injection in clearing.units:
        return True, clearing.units[injection]
    if device != NOTHING and incident.tripped[device]:
        return True, clearing.reasons.get(device, "it feeds the fault")
    if not incident.changes[0].state.live[machines.section[machine]]:
        return True, "it is left with no source, and decouples"
    if machines.gabarit[machine]:
        return False, "it stays within its gabarit"
    return False, "it has no gabarit, so it rides through"
