"""Trips after the fault has been cleared: by Thevenin impedance, and by frequency in an island.

The criteria are those of Megdiche 2004, III.2.3.2.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from pprel.core.assumptions import Note
from pprel.grid.elements import note_rows, refuse_rows
from pprel.grid.model import Grid
from pprel.grid.profiles import Profiles
from pprel.grid.units import read_units
from pprel.response.protection.circuits import Circuits, Wiring
from pprel.response.protection.machines import Machines

_CLOSE = 1e-9


class Impedance:
    """A unit trips if the impedance that it sees leaves its range, or steps too far."""

    def __init__(self, machines: Machines, circuits: Circuits) -> None:
        self._machines, self._circuits = machines, circuits
        limits = np.array([machines.read(f"rel_z_{name}_ohm") for name in ("min", "max", "step")])
        self._min_ohm, self._max_ohm, self._step_ohm = limits
        self._given = ~np.isnan(limits).all(axis=0)
        self._judged = self._given & ~machines.is_slack
        self._outside = np.zeros(len(machines), bool)
        self.applies = bool(self._judged.any())

    def trips(self, before: Wiring, after: Wiring, running: np.ndarray) -> dict[int, str]:
        """The reason of each running machine that trips."""
        reasons, machines = {}, self._machines
        for m in np.flatnonzero(running & self._judged).tolist():
            old, new = (
                self._circuits.thevenin_ohm(
                    wiring, int(machines.bus[m]), int(machines.injection[m])
                )
                for wiring in (before, after)
            )
            self._outside[m] |= old < self._min_ohm[m] or old > self._max_ohm[m]
            if np.isclose(old, new, rtol=_CLOSE, atol=0):
                continue
            change = f"its Thevenin impedance goes from {old:.4g} to {new:.4g} ohm"
            if new < self._min_ohm[m] and new < old:
                reasons[m] = f"{change}, below {self._min_ohm[m]:g} ohm"
            elif new > self._max_ohm[m] and new > old:
                reasons[m] = f"{change}, above {self._max_ohm[m]:g} ohm"
            elif abs(new - old) > self._step_ohm[m]:
                reasons[m] = f"{change}, a step of more than {self._step_ohm[m]:g} ohm"
        return reasons

    def notes(self) -> Iterator[Note]:
        """Where the criterion could not be applied as given."""
        rows = self._machines.rows
        text = "The Thevenin impedance is out of range before some faults; only a worse one trips"
        yield from note_rows("warning", rows, self._outside, text + ": {}.")
        text = "A slack gen is not judged by Thevenin impedance: {}."
        yield from note_rows("warning", rows, self._given & ~self._judged, text)


class LoadStep(NamedTuple):
    """One judgement of an island's frequency."""

    before: Wiring
    after: Wiring
    running: bytes  # by machine, whether it runs in the island
    root: int  # the island
    step: int  # of the profile


class Frequency:
    """The units of an island share a load step by their droops, and trip if it is too large."""

    def __init__(
        self, net: pandapowerNet, grid: Grid, machines: Machines, profiles: Profiles
    ) -> None:
        self._grid, self._machines, self._profiles = grid, machines, profiles
        kept = max(8, 2_000_000 // len(profiles.factors))
        self._steps_mw = lru_cache(maxsize=kept)(self._along_profile)
        self._f_hz = float(net.f_hz)
        self._trip_hz = machines.read("rel_f_trip_hz")
        self._safe_hz = machines.read("rel_f_safe_hz")
        self._withstand_s = machines.read("rel_f_withstand_s")
        self._judged = ~np.isnan(np.fmax(self._trip_hz, self._safe_hz))
        self._unregulated = np.zeros(len(machines), bool)
        self.applies = bool(self._judged.any())

        self._rated_mw = (
            read_units(net, machines.rows).rated_mw if self.applies else np.zeros(len(machines))
        )
        self._mw_per_hz = np.nan_to_num(self._rated_mw / machines.read("rel_droop") / self._f_hz)
        self._ramp_mw_per_s = np.nan_to_num(machines.read("rel_ramp_mw_per_s"), nan=np.inf)
        stiff = machines.device[machines.is_slack & machines.is_source & (self._mw_per_hz == 0)]
        self._grids = np.r_[np.flatnonzero(grid.devices.table == "ext_grid"), stiff]
        wrong = np.fmax(self._trip_hz, self._safe_hz) > self._f_hz
        text = "rel_f_trip_hz, rel_f_safe_hz and net.f_hz must rise in that order. Correct {}."
        refuse_rows(machines.rows, wrong, text)

    def trips(
        self, before: Wiring, after: Wiring, running: np.ndarray, step: int, met: list[LoadStep]
    ) -> dict[int, str]:
        """The reason of each running machine that trips. Each judgement is added to `met`."""
        island, tied = self._islands(after.closed)
        home = island[self._machines.section]
        judged = running & self._judged & ~np.isin(home, tied)
        reasons: dict[int, str] = {}
        for root in np.unique(home[judged]).tolist():
            members = running & (home == root)
            met.append(LoadStep(before, after, members.tobytes(), root, step))
            step_mw = self._step_mw(before, after, members, root, self._profiles.at(step)[0])
            reasons |= self._meet(step_mw, members)
        return reasons

    def same_trips(self, judged: LoadStep) -> np.ndarray:
        """By step of the profile, whether the same machines would trip."""
        steps_mw, rising_mw = self._steps_mw(*judged[:-1])
        members = np.frombuffer(judged.running, bool)

        def count(step_mw: float) -> int:
            """A larger step trips the same machines and maybe more."""
            return len(self._meet(step_mw, members))

        own = count(steps_mw[judged.step])
        first, last = (
            bisect_left(rising_mw, own, key=count),
            bisect_right(rising_mw, own, key=count),
        )
        return (rising_mw[first] <= steps_mw) & (steps_mw <= rising_mw[last - 1])

    def _along_profile(
        self, before: Wiring, after: Wiring, running: bytes, root: int
    ) -> tuple[np.ndarray, np.ndarray]:
        members = np.frombuffer(running, bool)
        profiles = self._profiles
        each = (
            profiles.p_mw * (profiles.flow_column == k) for k in range(profiles.factors.shape[1])
        )
        steps_mw = profiles.factors @ [self._step_mw(before, after, members, root, p) for p in each]
        return steps_mw, np.unique(steps_mw)

    def _step_mw(
        self, before: Wiring, after: Wiring, members: np.ndarray, root: int, p_mw: np.ndarray
    ) -> float:
        """The load that an island's machines must take on. It is linear in the powers."""
        demand_mw = self._demand_mw(after, p_mw, self._islands(after.closed)[0])
        return float(demand_mw[root] - self._outputs_mw(before, p_mw)[members].sum())

    def _islands(self, closed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The island of each section, and the islands with an `ext_grid` or a droopless slack."""
        graph = self._grid.graph
        island = graph.components(closed)
        return island, island[graph.other[self._grids]]

    def _demand_mw(self, wiring: Wiring, p_mw: np.ndarray, island: np.ndarray) -> np.ndarray:
        """By island, what all but the machines draw."""
        drawing = wiring.on.copy()
        drawing[self._machines.injection[~self._machines.is_slack]] = False
        return np.bincount(island[self._grid.injection_section], p_mw * drawing, len(island))

    def _outputs_mw(self, wiring: Wiring, p_mw: np.ndarray) -> np.ndarray:
        """Each machine's output before the fault. Those that form an island share it by rating."""
        machines = self._machines
        running = machines.running(wiring.closed, wiring.on)
        output_mw = np.where(running & ~machines.is_slack, -p_mw[machines.injection], 0.0)
        island, tied = self._islands(wiring.closed)
        home, demand_mw = island[machines.section], self._demand_mw(wiring, p_mw, island)
        sources = running & machines.is_source & ~np.isin(home, tied)
        for root in np.unique(home[sources]).tolist():
            forming = sources & (home == root)
            if (forming & machines.is_slack).any():
                forming &= machines.is_slack
            rest_mw = demand_mw[root] - output_mw[(home == root) & ~forming].sum()
            weight = np.maximum(self._rated_mw[forming], _CLOSE)
            output_mw[forming] = rest_mw * weight / weight.sum()
        return output_mw

    def _meet(self, step_mw: float, members: np.ndarray) -> dict[int, str]:
        if step_mw <= _CLOSE:
            return {}
        mw_per_hz = self._mw_per_hz * members
        if not mw_per_hz.any():
            self._unregulated |= members & self._judged
            return {}
        fall_hz = step_mw / mw_per_hz.sum()
        f_hz = round(self._f_hz - fall_hz, 9)
        lasts_s = round(float((mw_per_hz * fall_hz / self._ramp_mw_per_s).max()), 9)
        event = f"a load step of {step_mw:.4g} MW takes the frequency to {f_hz:.4g} Hz"
        reasons = {}
        for m in np.flatnonzero(members & self._judged).tolist():
            if f_hz < self._trip_hz[m]:
                reasons[m] = f"{event}, below {self._trip_hz[m]:g} Hz"
            elif f_hz < self._safe_hz[m] and lasts_s > self._withstand_s[m]:
                reasons[m] = (
                    f"{event} for {lasts_s:.4g} s; it bears {self._withstand_s[m]:g} s "
                    f"below {self._safe_hz[m]:g} Hz"
                )
        return reasons

    def notes(self) -> Iterator[Note]:
        """What the criterion assumes."""
        if self.applies:
            text = (
                "An island's frequency is judged on the load step at the moment of the fault, "
                "before any shedding, without losses and for under-frequency only. Droops refer "
                "to max_p_mw, else sn_mva, else p_mw."
            )
            yield Note("method", "", text)
        text = "In some islands no unit has rel_droop, so the frequency is taken to hold for: {}."
        yield from note_rows("warning", self._machines.rows, self._unregulated, text)
