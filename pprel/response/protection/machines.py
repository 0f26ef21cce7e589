"""The generators and storage units of a net, and how they ride through a dip."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.data import schema
from pprel.data.columns import values
from pprel.data.curves.gabarits import NO_DIP_PU, read_gabarits
from pprel.grid.elements import join_rows, note_rows
from pprel.grid.failures import NOTHING
from pprel.grid.model import Grid


class Machines:
    """The units in service, slack `gen`s last. Every array is by machine."""

    def __init__(self, net: pandapowerNet, grid: Grid) -> None:
        injections, sources, devices = grid.elements.injections, grid.elements.sources, grid.devices
        units = np.flatnonzero(np.isin(injections.table, schema.UNIT_TABLES))
        slacks = np.flatnonzero((sources.table == "gen") & (sources.unit == NOTHING))
        self._net, self.rows = net, join_rows(injections.take(units), sources.take(slacks))
        self.bus = np.r_[injections.bus[units], sources.bus[slacks]]
        self.section = grid.bus_section[self.bus]
        self.injection = np.r_[units, np.full(len(slacks), NOTHING)]
        self.is_slack = self.injection == NOTHING
        self.device = np.full(len(self), NOTHING)  # its assumed breaker, if it is a source
        self.device[np.searchsorted(units, devices.unit[grid.unit_devices])] = grid.unit_devices
        for machine, source in enumerate(slacks.tolist(), start=len(units)):
            found = np.flatnonzero(devices.link == grid.links.first_source + source)
            self.device[machine] = found[0] if len(found) else NOTHING
        self.is_source = self.device != NOTHING

        self.reconnect_h = self.read("rel_reconnect_h")
        self.gabarit = self.read("rel_gabarit", object)
        self._curves = read_gabarits(net)
        self._used = sorted(set(self.gabarit) - {""})
        steps = max((len(self._curves[name].vm_pu) for name in self._used), default=0) + 1
        self.below_pu = np.full((len(self), steps), -np.inf)
        self.allowed_s = np.full((len(self), steps), np.inf)
        for name in self._used:
            below_pu, allowed_s = self._curves[name].allowances()
            self.below_pu[self.gabarit == name, : len(below_pu)] = below_pu
            self.allowed_s[self.gabarit == name, : len(below_pu)] = allowed_s

    def __len__(self) -> int:
        return len(self.rows)

    def read(self, name: str, dtype: type = float) -> np.ndarray:
        """A `rel_*` column."""
        return self.rows.gather(lambda table: values(self._net, table, name), dtype)

    def running(self, closed: np.ndarray, on: np.ndarray) -> np.ndarray:
        """Which machines are coupled, given the masks of the devices and of the injections."""
        running, units = self.is_source.copy(), ~self.is_slack
        running[units] = on[self.injection[units]]
        running[self.is_source] &= closed[self.device[self.is_source]]
        return running

    def notes(self) -> Iterator[Note]:
        """What the gabarits assume."""
        if self._used:
            text = "With no rel_gabarit, a unit rides through every dip: {}."
            yield from note_rows("default", self.rows, self.gabarit == "", text)
        for name in self._used:
            if assumes := self._curves[name].assumes:
                yield Note("default", "", f"Gabarit {name}: {assumes}.")


class Dip(NamedTuple):
    """By machine: the lowest voltage while it was coupled, and how long its bus saw the dip."""

    vm_pu: np.ndarray
    duration_s: np.ndarray


class RideThrough:
    """The clocks of one fault: the time that each machine has spent below each of its levels."""

    def __init__(self, machines: Machines, running: np.ndarray) -> None:
        self._machines, self._coupled = machines, running.copy()
        self._left_s = machines.allowed_s.copy()
        self._lowest_pu = np.full(len(machines), np.nan)
        self._dip_s, self._sag_s = np.zeros((2, len(machines)))
        self._vm_pu = self._lowest_pu.copy()
        self._due_s = np.full_like(self._left_s, np.inf)
        self._below = np.zeros(self._left_s.shape, bool)

    def meet(self, bus_vm_pu: np.ndarray, coupled: np.ndarray) -> float:
        """Take the voltages that hold from now on; return the time to the next trip."""
        self._coupled &= coupled
        self._vm_pu = bus_vm_pu[self._machines.bus].round(9)  # so that noise decides nothing
        felt_pu = np.where(self._coupled, self._vm_pu, np.nan)
        self._lowest_pu = np.fmin(self._lowest_pu, felt_pu)
        self._below = felt_pu[:, None] < self._machines.below_pu
        self._due_s = np.where(self._below, self._left_s, np.inf)
        return float(self._due_s.min(initial=np.inf))

    def wait(self, time_s: float) -> None:
        """Let time pass at those voltages."""
        self._left_s[self._below] -= time_s
        self._dip_s[self._vm_pu < NO_DIP_PU] += time_s
        self._sag_s[self._vm_pu < 1] += time_s

    def trip(self, within_s: float) -> dict[int, str]:
        """Trip the machines that were due within this time of `meet`; return their reasons."""
        machines, reasons = self._machines, {}
        for machine in np.flatnonzero(self._due_s.min(axis=1) <= within_s).tolist():
            level = self._due_s[machine].argmin()
            below_pu, allowed_s = (
                machines.below_pu[machine, level],
                machines.allowed_s[machine, level],
            )
            allows = f"{allowed_s:.4g} s" if allowed_s > 0 else "no time"
            reasons[machine] = (
                f"a dip to {self._vm_pu[machine]:.3f} pu leaves gabarit "
                f"{machines.gabarit[machine]}, which allows {allows} below {below_pu:g} pu"
            )
            self._coupled[machine] = False
        return reasons

    def dip(self) -> Dip:
        """The time is that below 0.9 pu, or else that of the shallower sag."""
        return Dip(self._lowest_pu, np.where(self._dip_s > 0, self._dip_s, self._sag_s).round(12))
