"""What a timeline costs, for comparing the plans of one fault."""

from functools import lru_cache

import numpy as np

from pprel.response.model import ResponseModel
from pprel.response.timeline import Timeline


class Harm:
    """The measures of the timelines of a fault with this mean repair time."""

    def __init__(self, model: ResponseModel, repair_h: float) -> None:
        self._model, self.repair_h, self.loads = model, repair_h, len(model.grid.loads)
        sizes = model.grid.loads.customers, model.grid.loads.connected_mva
        self._weight = sum(size / (size.sum() or 1) for size in sizes)
        self._hours = lru_cache(maxsize=256)(self._find_hours)

    def impact(self, timeline: Timeline) -> float:
        """The hours off, weighted by customers and by size."""
        return round(float(self._weight @ self._hours(timeline)), 12)

    def difference(self, one: Timeline, other: Timeline) -> float:
        """The same of the hours by which each load differs, either way."""
        return float(self._weight @ np.abs(self._hours(one) - self._hours(other)))

    def by_priority(self, timeline: Timeline) -> list[float]:
        """The MWh lost in each priority, the most important first."""
        lost_mwh = self._model.load_mw * self._hours(timeline)
        return np.bincount(self._model.priority_class, lost_mwh).round(9).tolist()

    def _find_hours(self, timeline: Timeline) -> np.ndarray:
        outages, repair_h = timeline.outages, self.repair_h
        hours = outages["end_h"] - outages["start_h"]
        waits = outages["waits"] & ~outages["on_return"]
        # A wait that starts late lasts for the rest of an exponential repair.
        rest_h = repair_h * np.exp(np.minimum(hours, 0) / (repair_h or 1))
        hours, edges = np.maximum(hours, 0) + waits * rest_h, self.loads + 1
        rises = np.bincount(outages["first"], hours, edges)
        return (rises - np.bincount(outages["last"], hours, edges)).cumsum()[:-1]
