"""From the trip to the return: find the feeder, search it, and resupply what is left."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pprel.core.assumptions import Note
from pprel.grid.model import Grid
from pprel.response.features import Feature
from pprel.response.incident import Incident
from pprel.response.restoration.routes import in_turn
from pprel.response.restoration.search.crew import Crew
from pprel.response.restoration.search.feeder import Feeder
from pprel.response.restoration.search.resupply import (
    give_back,
    rearrange,
    reclose,
    reserves_suffice,
    resupply,
    start_reserves,
    start_units,
)
from pprel.response.restoration.search.stages import BlockedError, Stages, in_one_place

_LONG_SEARCH_H = 12.0


class Search:
    """Find the fault with detectors and trial closings, one operation after another."""

    _features = Feature.SEARCH

    def restore(self, incident: Incident) -> None:
        """Search for the fault, and supply all that is around it.

        Args:
            incident: the fault, once the protection has cleared it.
        """
        crew = Crew(incident)
        for head, top in _heads(crew).items():
            with suppress(BlockedError):
                _search(crew, head, top)
        _finish(crew)
        incident.return_h = crew.return_h(incident.state)

    def notes(self, grid: Grid) -> list[Note]:
        """What the search assumes on this grid."""
        texts = [
            "The search has one crew, and rel_switching_h is the duration of one operation. A "
            "breaker with no time of its own is remote. The return from a tie is an interruption. "
            "In a meshed or multiply fed zone, or with faults in several places of a feeder, the "
            "faults' places are taken as known."
        ]
        devices = grid.devices
        unknown = (devices.p_refuse > 0) & np.isnan(devices.repair_h) & ~devices.at_source
        if unknown.any():
            texts.append(
                f"{np.count_nonzero(unknown)} devices can refuse and have no rel_repair_h. Where "
                "the search waits for one, its repair takes as long as the fault's mean repair."
            )
        return [*(Note("method", "", text) for text in texts), *_long_search(grid)]


def _long_search(grid: Grid) -> Iterator[Note]:
    """Trials go from switch to switch, so a long stretch with no detector takes very long."""
    devices, graph = grid.devices, grid.graph
    manual = devices.normally_closed & ~devices.protects
    manual &= ~devices.detector & ~devices.operated_remotely
    zone = graph.components(manual)[graph.one[manual]]
    hours = np.bincount(zone, devices.operation_h[manual], 1)
    if hours.max() > _LONG_SEARCH_H:
        text = (
            f"The search is slow: up to {np.count_nonzero(zone == hours.argmax())} manual switches "
            "adjoin with no detector or remote switch among them. It tries them one by one, and "
            f"to operate each once takes {hours.max():.3g} h. Give rel_detector, rel_remote and "
            "rel_switching_h as they are in the field."
        )
        yield Note("warning", "switch", text)


def _heads(crew: Crew) -> dict[int, int]:
    """The protective device before each faulted section, with the section just behind it.

    A recloser or fuse that has refused leaves its zone to the next device upstream.
    """
    incident, grid, devices = crew.incident, crew.grid, crew.grid.devices
    _, parent_device = grid.graph.tree(grid.main_section, incident.closed_before)
    heads = {}
    for section in incident.sections.tolist():
        while (device := parent_device.item(section)) >= 0:
            above = grid.graph.across(device, section)
            passed = (
                crew.stuck[device] and crew.closed[device] and devices.role[device] != "breaker"
            )
            if devices.protects[device] and not passed and above not in incident.sections:
                if devices.unit[device] < 0 and _feeds_alone(incident, device, section):
                    heads[device] = section
                break
            section = above
    return heads


def _feeds_alone(incident: Incident, device: int, section: int) -> bool:
    closed = incident.closed_before.copy()
    closed[device] = False
    return not incident.grid.graph.reach(incident.grid.main_section, closed)[section]


def _search(crew: Crew, head: int, top: int) -> None:
    incident = crew.incident
    feeder = Feeder(incident, head, top)
    if not feeder.radial or not in_one_place(feeder, incident.sections):
        return
    supply = crew.grid.graph.across(head, top)
    if crew.closed[head] or not incident.state.live[supply]:
        _undo_backup(crew, feeder, supply)
        feeder = Feeder(incident, head, top)
    if incident.state.live[supply] and not crew.closed[head]:
        Stages(crew, feeder).run()


def _undo_backup(crew: Crew, feeder: Feeder, supply: int) -> None:
    """A device upstream has tripped. Open the head, after its repair if it has failed."""
    incident, head = crew.incident, feeder.head
    if not crew.open(head, "should have cleared the fault"):
        repaired_h = crew.repaired_h(head)
        resupply(crew, np.append(feeder.sections, supply), until_h=repaired_h)
        crew.wait_for(head, repaired_h)
        crew.open(head, "repaired; parts the feeder from the supply")
    crew.hold_repair()
    tried = np.zeros_like(crew.closed)
    tried[feeder.devices] = True
    graph = crew.grid.graph
    while (
        left := incident.closed_before & ~crew.closed & ~tried & graph.touching(crew.normally_fed())
    ).any():
        device = in_turn(crew.grid, left)[0]
        tried[device] = True
        give_back(crew, device)


def _finish(crew: Crew) -> None:
    """With the fault's place known, do all that beats the mean repair, now and after each event."""
    incident, event_h = crew.incident, -1.0
    while True:
        resupply(crew, incident.sections, until_h=incident.repair_start_h + incident.repair_h)
        until_h = incident.repair_start_h + incident.repair_h
        reclose(crew, until_h)
        start_units(crew, until_h)
        if not reserves_suffice(crew):
            rearrange(crew, until_h)
            start_reserves(crew, until_h)
        last_h, event_h = event_h, incident.next_event_h()
        if not last_h < event_h < until_h:
            return
        incident.wait_until(event_h)
        crew.time_h = max(crew.time_h, event_h)
