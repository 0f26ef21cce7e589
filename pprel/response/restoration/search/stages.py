"""The four stages that narrow a tripped zone down to one section."""

import numpy as np

from pprel.response.restoration.routes import preference
from pprel.response.restoration.search.crew import Crew
from pprel.response.restoration.search.feeder import Feeder
from pprel.response.restoration.search.resupply import give_back, resupply


class BlockedError(Exception):
    """The next step of the search would make a loop or feed another fault."""


class Stages:
    """The search of one feeder, whose head is open.

    `suspects` is the set of the sections where the fault may be. `upper` is the open device that
    parts them from the supply: the head at first.
    """

    def __init__(self, crew: Crew, feeder: Feeder) -> None:
        self.crew, self.feeder = crew, feeder
        self.head = self.upper = feeder.head
        self.fault = feeder.set_of(crew.incident.sections)
        devices = crew.grid.devices
        self.remote, self.protects = devices.operated_remotely.tolist(), devices.protects.tolist()
        self.detector = (devices.detector | devices.protects).tolist()
        # A faulted switch has the fault on both sides, and parts nothing.
        self.switches = [
            device
            for device in feeder.devices[1:]
            if (self.fault & feeder.behind[device]) in (0, self.fault)
        ]
        # Nothing can fail between devices in series.
        self.suspects = feeder.set_of(crew.grid.node_section) | self.fault
        self.untripped = [
            device
            for device in self.switches
            if self.protects[device] and not self.fault & feeder.behind[device]
        ]
        for device in self.untripped:
            self.suspects &= ~feeder.behind[device]
        self.left_closed = 0  # the sections found healthy that no tie could feed

    def run(self) -> None:
        """Remote devices first, and detectors before trials."""
        self._read_detectors(remote=True)
        while (switch := self._next_to_try(remote=True)) is not None:
            if self._holds(switch):
                break
        self._read_detectors(remote=False)
        while (switch := self._next_to_try(remote=False)) is not None:
            self._holds(switch)

    def _divides(self, device: int) -> bool:
        return (self.suspects & self.feeder.behind[device]) not in (0, self.suspects)

    def _read_detectors(self, *, remote: bool) -> None:
        behind = self.feeder.behind
        read = [d for d in self.switches if self.detector[d] and self.remote[d] == remote]
        lit = [d for d in read if self.fault & behind[d] and self._divides(d)]
        if lit:
            self.suspects &= behind[lit[-1]]
            old, self.upper = self.upper, self._open_from(lit[-1], "the last lit detector")
            if self.upper != old:
                self._close(old, "the detectors place the fault further on")
                self._release()
        unlit, seen = [], 0
        for device in read:
            if not (self.fault | seen) & behind[device] and self._bounds_suspects(device):
                unlit.append(device)
                seen |= behind[device]
        self.suspects &= ~seen
        if len(unlit) > 1:  # the most load first
            off = self.crew.incident.interrupted(self.crew.incident.state)
            off_mw = dict(zip(unlit, self.feeder.load_behind_mw(unlit, off), strict=True))
            unlit.sort(key=lambda device: (-off_mw[device], preference(self.crew.grid)[device]))
        for device in unlit:
            if remote or self._has_open_behind(device) or not self.left_closed & behind[device]:
                self._feed_behind(device)

    def _bounds_suspects(self, device: int) -> bool:
        """A protective device that has not tripped tells as much as an unlit detector."""
        if device in self.untripped:
            return bool(self.suspects >> self.feeder.number[self.feeder.upstream[device]] & 1)
        return self._divides(device)

    def _has_open_behind(self, device: int) -> bool:
        return bool((self.crew.incident.state.live & self.feeder.mask_behind(device)).any())

    def _next_to_try(self, *, remote: bool) -> int | None:
        """The trunk first, then the least unsupplied load behind, then the farthest."""
        crew, feeder = self.crew, self.feeder
        left = [
            device
            for device in self.switches
            if (self.remote[device] or not remote)
            and self._divides(device)
            and not crew.stuck[device]
        ]
        if len(left) <= 1:
            return left[0] if left else None
        off_mw = feeder.load_behind_mw(left, crew.incident.interrupted(crew.incident.state))
        turn = preference(crew.grid)
        return min(
            (0 if remote else feeder.level[d], p_mw, feeder.behind[d].bit_count(), turn[d], d)
            for d, p_mw in zip(left, off_mw, strict=True)
        )[-1]

    def _holds(self, switch: int) -> bool:
        """Open a switch, and bring the voltage up to it."""
        crew, behind = self.crew, self.feeder.behind[switch]
        if not crew.open(switch, "opened for a trial"):
            return False
        if self.upper != self.head:
            self._open_head()
            self._close(self.upper, "joins the suspect part for the trial")
        holds = bool(self.fault & behind)
        if holds:
            self._close(self.head, "the trial holds, so the fault is beyond the open switch")
            crew.hold_repair()
            self.suspects, self.upper = self.suspects & behind, switch
            self._release()
            return True
        self._close_onto_fault()
        crew.hold_repair()
        self.suspects &= ~behind
        self._restore_upstream()
        self._feed_behind(switch)
        if not crew.incident.state.live[self.feeder.sections[self.feeder.number[switch]]]:
            crew.close(switch, "no tie can feed the part behind it")
        return False

    def _restore_upstream(self) -> None:
        """After a trip. A remote switch brings some customers back before a manual one can."""
        if self.upper == self.head:
            return
        helper = None if self.remote[self.upper] else self._open_remote_upstream()
        reason = "resupplies the part before the suspect one"
        if helper is not None:
            self._close(self.head, "resupplies the part before the remote switch")
        self.upper = self._open_from(self.upper, "the trial tripped, so it parts the fault again")
        if self.upper != self.head and self.upper != helper:
            self._close(self.head if helper is None else helper, reason)

    def _open_remote_upstream(self) -> int | None:
        device = self.upper
        while (device := self.feeder.upstream[device]) != self.head:
            if self.remote[device] and self.crew.open(device, "stands in for the manual switch"):
                return device
        return None

    def _open_from(self, device: int, reason: str) -> int:
        """Open a device, or else the next one upstream that obeys. One of them is open already."""
        while not self.crew.open(device, reason):
            if device == self.head:
                raise BlockedError
            device, reason = self.feeder.upstream[device], "the next upstream of one that refuses"
        return device

    def _feed_behind(self, device: int) -> None:
        feeder = self.feeder
        resupply(self.crew, feeder.sections_of(self.suspects), feeder.mask_behind(device))
        if not self.crew.incident.state.live[feeder.sections[feeder.number[device]]]:
            self.left_closed |= feeder.behind[device]

    def _release(self) -> None:
        """What is no longer beyond the upper device returns to its normal supply."""
        beyond, closed = self.feeder.behind[self.upper], self.crew.closed.tolist()
        behind, turn = self.feeder.behind, preference(self.crew.grid)
        opened = [d for d in self.switches if not closed[d] and not behind[d] & beyond]
        above = {
            d: sum(bool(behind[other] & behind[d] == behind[d]) for other in opened) for d in opened
        }
        for device in sorted(opened, key=lambda d: (above[d], turn[d])):
            give_back(self.crew, device)

    def _open_head(self) -> None:
        reason = "opened for the trial, so that no switch closes onto the fault"
        if not self.crew.open(self.head, reason):
            self._await(self.head)
            if not self.crew.open(self.head, reason):
                raise BlockedError

    def _close(self, device: int, reason: str) -> None:
        """Close a device on the way from the supply, after its repair if it refuses."""
        if not self.crew.close(device, reason):
            self._await(device)
            if not self.crew.close(device, f"repaired; {reason}"):
                raise BlockedError

    def _close_onto_fault(self) -> None:
        crew = self.crew
        if crew.makes_loop(self.head) or not crew.meets_fault(self.head):
            raise BlockedError
        if not crew.close_onto_fault(self.head, "trial closing"):
            self._await(self.head)
            crew.close_onto_fault(self.head, "repaired; trial closing")
        if crew.closed[self.head]:
            raise BlockedError

    def _await(self, device: int) -> None:
        if not self.crew.stuck[device]:
            raise BlockedError
        self.crew.wait_for(device, self.crew.repaired_h(device))


def in_one_place(feeder: Feeder, sections: np.ndarray) -> bool:
    """Whether the faulted sections of a feeder adjoin, as those beside a faulted switch do."""
    fault = feeder.set_of(sections)
    faulted = {device for device, number in feeder.number.items() if fault >> number & 1}
    return sum(feeder.upstream.get(device) not in faulted for device in faulted) == 1
