"""The surrogate: the indices of any set of candidates, from the topology alone."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pprel.core.kernels import kernel
from pprel.grid.graph import Graph
from pprel.planning.switches.layout import CandidateGrid, Group, members
from pprel.response.features import ANY_LOAD_FLOW, ANY_SHEDDING, Feature, used
from pprel.response.restoration.compiled import CLOSED, Faults, Network, compile_network, outages
from pprel.studies.distribution.study import Study

FIGURES = ("saifi", "saidi_h", "ens_mwh", "cost")
# With these alone the surrogate is the full model, since nothing is ever shed.
EXACT_SUPPORTS = ANY_SHEDDING
# With these alone it is never above the full model, since limits only add outages.
BOUND_SUPPORTS = ANY_SHEDDING | ANY_LOAD_FLOW


class Region(NamedTuple):
    """What the compiled rule needs for one group of failures."""

    network: Network
    devices: np.ndarray  # one that is not built cannot be operated, and does not protect
    faults: Faults
    per_yr: np.ndarray  # by fault
    effects: np.ndarray  # rows of a candidate, a device, and the first three columns that it sets


class Surrogate:
    """The textbook operator with no limits, refusals or islands, at the mean load."""

    def __init__(
        self, study: Study, layout: CandidateGrid, groups: list[Group], objective: int
    ) -> None:
        self.groups, self._objective = groups, objective
        features, single = study.model.features, study.method.order == 1
        # A profile changes the energy of an outage; its count and length, only through limits.
        bounded = BOUND_SUPPORTS | used(
            {Feature.PROFILE: FIGURES[objective] in ("saifi", "saidi_h")}
        )
        self.is_exact = single and features in EXACT_SUPPORTS
        self.is_bound = single and features in bounded
        self._bytes = len(layout.candidates) // 8 + 1
        by_section = _weights(study, layout)
        self._sustained_after_h = float(study.options.sustained_after_h)
        self._regions, self._below = [], []
        for group in groups:
            region, place = _region(layout, group)
            by_place = np.zeros((len(FIGURES), 2, len(region.network.places)))
            by_place[:, :, place + 1] = by_section[:, :, group.region]
            self._regions.append(region)
            self._below.append(by_place.cumsum(axis=2))  # the weight of the places before each
        self._kept: list[dict[int, float]] = [{} for _ in groups]

    @property
    def evaluations(self) -> int:
        """How many times a group has been worked out."""
        return sum(map(len, self._kept))

    def part(self, group: int, chosen: int) -> float:
        """One group's share of the objective."""
        kept, key = self._kept[group], chosen & self.groups[group].near
        if (value := kept.get(key)) is None:
            value = kept[key] = self._figures(group, key).item(self._objective)
        return value

    def value(self, chosen: int) -> float:
        """The objective."""
        return sum(self.part(group, chosen) for group in range(len(self.groups)))

    def figures(self, chosen: int) -> np.ndarray:
        """All of `FIGURES`."""
        return np.sum([self._figures(group, chosen) for group in range(len(self.groups))], axis=0)

    def _figures(self, group: int, chosen: int) -> np.ndarray:
        bits = np.frombuffer(chosen.to_bytes(self._bytes, "little"), np.uint8)
        return _figures(self._regions[group], bits, self._below[group], self._sustained_after_h)


def _weights(study: Study, layout: CandidateGrid) -> np.ndarray:
    """By figure and section, the weight of an interruption and of an hour."""
    loads, grid = study.grid.loads, layout.grid
    p_mw = study.mean_demand_mw()
    share, none = loads.customers / loads.customers.sum(), np.zeros(len(loads))
    by_load = [(share, none), (none, share), (none, p_mw), study.damage.rates(p_mw)]
    section = grid.injection_section[loads.injection]
    return np.array([[np.bincount(section, w, grid.graph.size) for w in pair] for pair in by_load])


def _region(layout: CandidateGrid, group: Group) -> tuple[Region, np.ndarray]:
    """A group's part of the grid, and the place of each of its sections."""
    grid, devices = layout.grid, layout.grid.devices
    outside = int(group.region.sum())  # one more vertex, for all that stays supplied
    vertex = np.where(group.region, np.cumsum(group.region) - 1, outside)
    is_unit = (devices.unit >= 0) & ~np.isin(grid.graph.other, grid.main_section)
    inside = grid.graph.touching(group.region) & ~is_unit
    ends, closed = vertex[grid.graph.ends[inside]], devices.normally_closed
    switching_h = np.where(devices.closable & ~layout.is_new, devices.switching_h, np.inf)
    columns = switching_h, devices.reclose_h, devices.protects & ~layout.is_new, closed
    sources = np.unique(np.r_[vertex[grid.main_section], outside])
    tree = Graph(outside + 1, ends).tree(sources, closed[inside])
    network, table, place = compile_network(ends, np.column_stack(columns)[inside], sources, tree)

    rates: dict[tuple, float] = defaultdict(float)
    for mode in group.modes.tolist():
        if (fault := layout.faults[layout.modes.fault[mode]]).sections:
            rates[fault.sections, fault.repair_h, fault.transient] += layout.modes.per_yr[mode]
    faults = Faults(
        place[vertex[[section for fault in rates for section in fault[0]]]],
        np.cumsum([0, *(len(fault[0]) for fault in rates)]),
        np.array([fault[1] for fault in rates], float),
        np.array([fault[2] for fault in rates], bool),
    )
    effects = _effects(layout, group, np.where(inside, np.cumsum(inside) - 1, -1))
    return Region(network, table, faults, np.array([*rates.values()]), effects), place[:outside]


def _effects(layout: CandidateGrid, group: Group, local: np.ndarray) -> np.ndarray:
    devices, rows = layout.grid.devices, []
    for at in members(group.near):
        time_h = layout.candidates[at].time_h
        for device, by_hand in zip(layout.devices[at], layout.by_hand[at], strict=True):
            if local[device] >= 0:
                reclose_h = time_h if by_hand else devices.reclose_h[device]
                rows.append((at, local[device], time_h, reclose_h, devices.protects[device]))
    return np.array(rows, float).reshape(-1, 5)


@kernel
def _figures(
    region: Region, bits: np.ndarray, below: np.ndarray, sustained_after_h: float
) -> np.ndarray:
    """The figures of `below` with the candidates whose bits are set."""
    devices, effects, faults = region.devices.copy(), region.effects, region.faults
    for row in range(len(effects)):
        candidate = int(effects[row, 0])
        if bits[candidate >> 3] >> (candidate & 7) & 1:
            for column in range(CLOSED):
                devices[int(effects[row, 1]), column] = effects[row, 2 + column]
    rows, figures = outages(region.network, devices, faults), np.zeros(len(below))
    for row in range(len(rows)):
        fault, first, end = int(rows[row, 0]), int(rows[row, 1]), int(rows[row, 2])
        hours = rows[row, 3] if rows[row, 3] < np.inf else faults.repair_h[fault]
        for figure in range(len(below) if hours > sustained_after_h + 1e-12 else 0):
            once = below[figure, 0, end] - below[figure, 0, first]
            hourly = below[figure, 1, end] - below[figure, 1, first]
            figures[figure] += region.per_yr[fault] * (once + hourly * hours)
    return figures
