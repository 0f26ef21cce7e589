"""Shedding rules: in which order, and in which groups, loads may be switched off."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np

from pprel.grid.model import Grid

# Distances are equal to the metre, so that the number of branches on the way settles nothing.
_KM_DIGITS = 3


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
    # By injection: its MW at the steps that are checked, and its place among equal choices.
    _size_mw: np.ndarray = field(default_factory=lambda: np.zeros(0), repr=False)
    _tie_break: np.ndarray = field(default_factory=lambda: np.zeros(0), repr=False)

    @property
    def distance_km(self) -> np.ndarray:
        """By injection, the distance from its source along the lines."""
        return self.bus_distance_km[self.grid.elements.injections.bus]


@runtime_checkable
class SheddingRule(Protocol):
    """Pass an object with this method as `shedding=`."""

    def order(self, candidates: Candidates) -> np.ndarray | Sequence[np.ndarray]:
        """Say what may be shed first.

        pprel passes over those that are not allowed or do not relieve the violation, stops as
        soon as the load flow passes, and puts back whatever fits, the last in the order first.

        Args:
            candidates: the loads and units, and the switch state.

        Returns:
            Injections in the order of shedding, or groups of them that go together.
        """


def in_turn(candidates: Candidates, chosen: np.ndarray) -> np.ndarray:
    """These injections by the lowest priority, then the farthest, then the smallest."""
    km = candidates.distance_km[chosen]
    size, label = candidates._tie_break[:, chosen]
    return chosen[
        np.lexsort((label, -km, size, -km.round(_KM_DIGITS), -candidates.priority[chosen]))
    ]


def tie_break(grid: Grid, p_mw: np.ndarray, q_mvar: np.ndarray) -> np.ndarray:
    """By injection, a rank by MW, customers, Mvar and price; and for twins, one by label."""
    rows, loads = grid.elements.injections, grid.loads
    traits = np.zeros((len(rows), 5))
    traits[:, 0], traits[:, 2] = np.abs(p_mw), -np.abs(q_mvar)
    for column, values in ((1, loads.customers), (3, loads.cost_per_mwh), (4, loads.cost_per_mw)):
        traits[loads.injection, column] = np.nan_to_num(values)
    order = np.lexsort(traits.round(9).T[::-1])
    ranks = np.zeros((2, len(rows)))
    ranks[0, order[1:]] = np.diff(traits.round(9)[order], axis=0).any(axis=1).cumsum()
    ranks[1] = -np.asarray(rows.index, float)
    return ranks


class ByPriority:
    """Each load is switchable: lowest priority first, then the farthest, then the smallest."""

    def order(self, candidates: Candidates) -> np.ndarray:
        """See `SheddingRule`."""
        is_load = candidates.grid.elements.injections.is_load
        return in_turn(candidates, np.flatnonzero(candidates.allowed & is_load))


class Least(ByPriority):
    """The fewest MW in each priority, the most important first. The order gives the first plan."""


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
        # What is behind each section: MW, injections, and their ranks among equals.
        traits = candidates._size_mw, np.ones(len(candidates.priority)), *candidates._tie_break
        behind = np.array([np.bincount(grid.injection_section, t, len(place)) for t in traits]).T
        for section in sections[parent_device[sections] >= 0][::-1].tolist():
            parent = grid.graph.across(parent_device[section], section)
            end[parent] = max(end[parent], end[section])
            behind[parent] += behind[section]
            priority[parent] = min(priority[parent], priority[section])
            entry_km[parent] = min(entry_km[parent], entry_km[section])

        heads = sections[(parent_device[sections] >= 0)]
        heads = heads[candidates.operable[parent_device[heads]]]
        size_mw, count, rank, label = behind[heads].round(9).T
        km = entry_km[heads]
        keys = label, -km, rank, count, size_mw, -km.round(_KM_DIGITS), -priority[heads]
        heads = heads[np.lexsort((-place[heads], *keys))]
        injections = np.argsort(place[grid.injection_section], kind="stable")
        first = np.searchsorted(
            place[grid.injection_section[injections]], np.arange(len(sections) + 1)
        )
        return [injections[first[place[head]] : first[end[head]]] for head in heads]


RULES: dict[str, SheddingRule] = {
    "priority": ByPriority(),
    "sections": BySection(),
    "least": Least(),
}
