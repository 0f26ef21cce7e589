"""Group the load cases of one fault into a bounded number of levels, each with one timeline."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pprel.grid.load_levels import FEW_STEPS, Windows
from pprel.response.timeline import Timeline

MOST_PLANS = 32
# Levels are refined until they overstate a fault's impact by less than this share.
PRECISION = 0.002


@dataclass(frozen=True, eq=False)
class PlansByLevel:
    """Level b covers the cases `edges[b]` to `edges[b + 1] - 1`, with the plan of its hardest."""

    edges: np.ndarray
    timelines: list[Timeline]
    share: np.ndarray
    overstated: float  # at most this share of the fault's impact is due to the grouping


def plan_levels(
    windows: Windows, plan: Callable[[int], Timeline], impact: Callable[[Timeline], float]
) -> PlansByLevel:
    """Plan the lightest and heaviest case, then bisect wherever the plans differ most."""
    cases, below = len(windows.steps), windows.share_below
    planned = {case: plan(case) for case in ({0, cases - 1} if windows.ordered else range(cases))}
    gaps: list[tuple[float, int, int]] = []

    def note_gap(low: int, high: int) -> None:
        if high - low > 1 and not planned[low].same_outages(planned[high]):
            step = abs(impact(planned[high]) - impact(planned[low]))
            heapq.heappush(gaps, (-step * (below[high] - below[low + 1]), low, high))

    def overstated() -> float:
        tops = np.array(sorted(planned))
        total = np.diff(below[np.r_[0, tops + 1]]) @ [impact(planned[top]) for top in tops]
        return float(-sum(gap[0] for gap in gaps) / total) if total else 0.0

    if windows.ordered:
        note_gap(0, cases - 1)
    while gaps and (cases <= FEW_STEPS or (len(planned) < MOST_PLANS and overstated() > PRECISION)):
        _, low, high = heapq.heappop(gaps)
        median = np.searchsorted(below, (below[low + 1] + below[high]) / 2) - 1
        middle = int(np.clip(median, low + 1, high - 1))
        planned[middle] = plan(middle)
        note_gap(low, middle)
        note_gap(middle, high)

    tops = sorted(planned)
    tops = [
        top
        for top, after in zip(tops, [*tops[1:], None], strict=True)
        if after is None or not planned[top].same_outages(planned[after])
    ]
    edges = np.array([0, *(top + 1 for top in tops)])
    timelines = [planned[top] for top in tops]
    return PlansByLevel(edges, timelines, np.diff(below[edges]), overstated() if gaps else 0.0)
