"""The surrogate: the indices of any set of candidates, from the topology alone."""

from collections import defaultdict

import numpy as np

from pprel.planning.switches.kernel import Region, outages
from pprel.planning.switches.layout import CandidateGrid, Group, members
from pprel.response.features import ANY_LOAD_FLOW, ANY_SHEDDING, Feature, used
from pprel.studies.distribution.study import Study

FIGURES = ("saifi", "saidi_h", "ens_mwh", "cost")
# With these alone the surrogate is the full model, since nothing is ever shed.
EXACT_SUPPORTS = ANY_SHEDDING
# With these alone it is never above the full model, since limits only add outages.
BOUND_SUPPORTS = ANY_SHEDDING | ANY_LOAD_FLOW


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
        sustained_after_h = study.options.sustained_after_h
        self._regions = [_region(layout, group, sustained_after_h) for group in groups]
        self._weights = [
            np.pad(by_section[:, :, group.region], ((0, 0), (0, 0), (0, 1))).reshape(
                len(FIGURES), -1
            )
            for group in groups
        ]
        self._kept: list[dict[int, float]] = [{} for _ in groups]

    @property
    def evaluations(self) -> int:
        """How many times a group has been worked out."""
        return sum(map(len, self._kept))

    def part(self, group: int, chosen: int) -> float:
        """One group's share of the objective."""
        kept, key = self._kept[group], chosen & self.groups[group].near
        if (value := kept.get(key)) is None:
            weights = self._weights[group][self._objective]
            value = kept[key] = float(weights.dot(self._outages(group, key)))
        return value

    def value(self, chosen: int) -> float:
        """The objective."""
        return sum(self.part(group, chosen) for group in range(len(self.groups)))

    def figures(self, chosen: int) -> np.ndarray:
        """All of `FIGURES`."""
        parts = [w @ self._outages(group, chosen) for group, w in enumerate(self._weights)]
        return np.sum(parts, axis=0)

    def _outages(self, group: int, chosen: int) -> np.ndarray:
        bits = np.frombuffer(chosen.to_bytes(self._bytes, "little"), np.uint8)
        return outages(self._regions[group], bits)


def _weights(study: Study, layout: CandidateGrid) -> np.ndarray:
    """By figure and section, the weight of an interruption and of an hour."""
    loads, grid = study.grid.loads, layout.grid
    p_mw = study.mean_demand_mw()
    share, none = loads.customers / loads.customers.sum(), np.zeros(len(loads))
    by_load = [(share, none), (none, share), (none, p_mw), study.damage.rates(p_mw)]
    section = grid.injection_section[loads.injection]
    return np.array([[np.bincount(section, w, grid.graph.size) for w in pair] for pair in by_load])


def _region(layout: CandidateGrid, group: Group, sustained_after_h: float) -> Region:
    grid, devices = layout.grid, layout.grid.devices
    outside = int(group.region.sum())
    vertex = np.where(group.region, np.cumsum(group.region) - 1, outside)
    is_unit = (devices.unit >= 0) & ~np.isin(grid.graph.other, grid.main_section)
    inside = grid.graph.touching(group.region) & ~is_unit
    ends = vertex[grid.graph.ends[inside]]
    order = np.argsort(ends.ravel(), kind="stable")
    switching_h = np.where(devices.closable & ~layout.is_new, devices.switching_h, np.inf)[inside]
    effects = _effects(layout, group, np.where(inside, np.cumsum(inside) - 1, -1))
    times_h = np.unique(np.r_[switching_h, effects[:, 2]])

    rates: dict[tuple, float] = defaultdict(float)
    for mode in group.modes.tolist():
        if (fault := layout.faults[layout.modes.fault[mode]]).sections:
            rates[fault.sections, fault.repair_h, fault.transient] += layout.modes.per_yr[mode]
    # In the order of the tree, one fault after another has the same zone.
    tree, _ = grid.graph.tree(grid.source_section, devices.normally_closed)
    place = np.zeros(grid.graph.size, np.int64)
    place[tree] = np.arange(len(tree))
    faults = sorted(rates, key=lambda fault: place[fault[0][0]])
    sources = np.unique(np.r_[vertex[grid.main_section], outside])
    protects = (devices.protects & ~layout.is_new)[inside]
    reclose_h = devices.reclose_h[inside]
    return Region(
        first=np.searchsorted(ends.ravel()[order], np.arange(outside + 2)),
        arcs=np.column_stack([order // 2, ends[:, ::-1].ravel()[order]]),
        ends=np.ascontiguousarray(ends),
        devices=np.column_stack(
            [switching_h, reclose_h, protects, devices.normally_closed[inside]]
        ),
        effects=effects,
        seeds=np.r_[vertex[[section for fault in faults for section in fault[0]]], sources],
        first_seed=np.cumsum([0, *(len(fault[0]) for fault in faults)]),
        faults=np.array([(rates[fault], *fault[1:]) for fault in faults], float).reshape(-1, 3),
        switching_h=times_h[np.isfinite(times_h)],
        reclose_h=np.unique(np.r_[reclose_h[protects], effects[effects[:, 4] > 0, 3]]),
        sustained_after_h=float(sustained_after_h),
    )


def _effects(layout: CandidateGrid, group: Group, local: np.ndarray) -> np.ndarray:
    devices, rows = layout.grid.devices, []
    for at in members(group.near):
        time_h = layout.candidates[at].time_h
        for device, by_hand in zip(layout.devices[at], layout.by_hand[at], strict=True):
            if local[device] >= 0:
                reclose_h = time_h if by_hand else devices.reclose_h[device]
                rows.append((at, local[device], time_h, reclose_h, devices.protects[device]))
    return np.array(rows, float).reshape(-1, 5)
