"""Shedding rules: in which order, and in which groups, loads may be switched off."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from pprel.grid.model import Grid


@dataclass(frozen=True, eq=False)
class Candidates:
    """What a rule chooses from. Loads and units are numbered like `grid.elements.injections`.

    Args:
        grid: the sections and devices.
        closed: by device, its position.
        operable: by device, whether it can be opened in time.
        bus_distance_km: by bus, the distance from its source.
        priority: by injection; inf where `rel_priority` is empty, and for units.
        allowed: by injection; false for loads that must stay on.
    """

    grid: Grid
    closed: np.ndarray
    operable: np.ndarray
    bus_distance_km: np.ndarray
    priority: np.ndarray
    allowed: np.ndarray

    @property
    def distance_km(self) -> np.ndarray:
        """By injection, the distance from its source along the lines."""
        return self.bus_distance_km[self.grid.elements.injections.bus]


@runtime_checkable
class SheddingRule(Protocol):
    """Pass an object with this method as `shedding=`."""

    def order(self, candidates: Candidates) -> np.ndarray | Sequence[np.ndarray]:
        """Say what may be shed first.

        pprel passes over those that are not allowed or do not relieve the violation, and stops as
        soon as the load flow passes.

        Args:
            candidates: the loads and units, and the switch state.

        Returns:
            Injections in the order of shedding, or groups of them that go together.
        """


class ByPriority:
    """Each load is switchable: lowest priority first, then the farthest."""

    def order(self, candidates: Candidates) -> np.ndarray:
        """See `SheddingRule`."""
        loads = np.flatnonzero(candidates.allowed & candidates.grid.elements.injections.is_load)
        keys = loads, candidates.distance_km[loads], candidates.priority[loads]
        return loads[np.lexsort(keys)[::-1]]


class BySection:
    """A device is opened, and all behind it goes. Its most important load sets its turn."""

    def order(self, candidates: Candidates) -> list[np.ndarray]:
        """See `SheddingRule`."""
        grid = candidates.grid
        sections, parent_device = grid.graph.tree(grid.source_section, candidates.closed)
        place = np.full(grid.graph.size, len(sections))
        place[sections] = np.arange(len(sections))
        end = (place + 1).tolist()
        entry_km = np.full(grid.graph.size, np.inf)
        np.minimum.at(entry_km, grid.bus_section, candidates.bus_distance_km)
        priority = np.full(grid.graph.size, np.inf)
        np.minimum.at(priority, grid.injection_section, candidates.priority)
        for section in sections[parent_device[sections] >= 0][::-1].tolist():
            parent = grid.graph.across(parent_device[section], section)
            end[parent] = max(end[parent], end[section])
            priority[parent] = min(priority[parent], priority[section])
            entry_km[parent] = min(entry_km[parent], entry_km[section])

        heads = sections[(parent_device[sections] >= 0)]
        heads = heads[candidates.operable[parent_device[heads]]]
        heads = heads[np.lexsort((place[heads], entry_km[heads], priority[heads]))[::-1]]
        injections = np.argsort(place[grid.injection_section], kind="stable")
        first = np.searchsorted(
            place[grid.injection_section[injections]], np.arange(len(sections) + 1)
        )
        return [injections[first[place[head]] : first[end[head]]] for head in heads]


RULES: dict[str, SheddingRule] = {"priority": ByPriority(), "sections": BySection()}
