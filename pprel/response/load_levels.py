"""Group the load cases of one fault into levels, each with one timeline."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pprel.grid.load_levels import Case, Slots, Windows
from pprel.response.timeline import Timeline

_ALL = np.ones(1)


@dataclass(frozen=True, eq=False)
class PlansByLevel:
    """Level b covers the cases `edges[b]` to `edges[b + 1] - 1`, with the plan of its hardest."""

    windows: Windows
    edges: np.ndarray
    timelines: list[Timeline]
    error: float = 0.0  # about this share of the fault's impact may be due to the grouping
    unchecked: float = 0.0  # the share of the starts that no plan was seen to fit

    @classmethod
    def single(cls, windows: Windows, timeline: Timeline) -> "PlansByLevel":
        """One plan for every start."""
        return cls(windows, np.array([0, len(windows.steps)]), [timeline])

    @classmethod
    def by_case(cls, windows: Windows, timelines: list[Timeline], *errors: float) -> "PlansByLevel":
        """One plan for each case."""
        return cls(windows, np.arange(len(timelines) + 1), timelines, *errors)

    @property
    def share(self) -> np.ndarray:
        """By level, the probability that a fault starts in it."""
        return np.diff(self.windows.share_below[self.edges]) if len(self.timelines) > 1 else _ALL

    @property
    def level_of_case(self) -> np.ndarray:
        """By case, its level."""
        return np.repeat(np.arange(len(self.timelines)), np.diff(self.edges))


def plan_levels(windows: Windows, plan: Callable[[Case], Timeline]) -> PlansByLevel:
    """Plan every case of a short profile; of ordered ones, only those between different plans."""
    cases = len(windows.steps)
    first = sorted({0, cases - 1}) if windows.ordered else range(cases)
    planned = {case: plan(windows.case(case)) for case in first}
    gaps = [(0, cases - 1)] if windows.ordered else []
    while gaps:
        low, high = gaps.pop()
        if high - low > 1 and not planned[low].same_outages(planned[high]):
            middle = (low + high) // 2
            planned[middle] = plan(windows.case(middle))
            gaps += [(low, middle), (middle, high)]
    tops = sorted(planned)
    tops = [
        top
        for top, after in zip(tops, [*tops[1:], None], strict=True)
        if after is None or not planned[top].same_outages(planned[after])
    ]
    edges = np.array([0, *(top + 1 for top in tops)])
    return PlansByLevel(windows, edges, [planned[top] for top in tops])


def plan_slots(
    slots: Slots, peaks: Windows, plan: Callable[[Case, float], Timeline]
) -> PlansByLevel:
    """Plan every start slot of a short profile by itself."""
    levels: dict[tuple, tuple[int, Timeline, Case]] = {}
    level_of_slot = []
    for start_h, peak in zip(slots.start_h.tolist(), peaks.case_at(slots.middle), strict=True):
        timeline = plan(case := peaks.case(peak), start_h)
        key = timeline.repair_start_h, timeline.empty_h, *timeline.outages.tolist()
        level_of_slot.append(levels.setdefault(key, (len(levels), timeline, case))[0])
    _, timelines, cases = map(list, zip(*levels.values(), strict=True))
    return PlansByLevel.by_case(slots.windows(np.array(level_of_slot), cases), timelines)
