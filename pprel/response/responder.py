"""The one response that both methods share: faults in, timelines out, each worked out once."""

from functools import cache, lru_cache

import numpy as np

from pprel.data.notes import Note
from pprel.grid.failures import NO_UNIT, Fault
from pprel.grid.feeders import Feeders
from pprel.grid.peaks import FEW_STEPS, ONE_CASE, Case, Peaks, Windows
from pprel.response.bands import MOST_PLANS, Bands, find_bands
from pprel.response.incident import Incident, Model
from pprel.response.shedding import DIVERGED
from pprel.response.state import Background
from pprel.response.timeline import Timeline, summarise

_OVERLAP_LEVELS = 16
_KEPT_OVERLAPS = 100_000


class Responder:
    """Timelines of single faults, by load band, and of faults that meet earlier ones."""

    def __init__(
        self, model: Model, faults: list[Fault], feeders: Feeders, sustained_after_h: float
    ) -> None:
        self.model, self.faults = model, faults
        self._feeders, self._sustained_after_h = feeders, sustained_after_h
        self.intact = Background.intact(model.grid)
        limits = model.limits
        self.peaks = None
        if limits is not None and len(limits.profiles.factors) > 1:
            self.peaks = Peaks(limits.profiles, feeders.of_injection)
        self.heaviest = (self.peaks.heaviest_step() if self.peaks else 0,)
        if limits is not None:
            limits.at(*self.heaviest)  # an intact net that diverges is an error at once

        loads = model.grid.loads
        weight = loads.customers / (loads.customers.sum() or 1)
        weight = weight + loads.connected_mva / (loads.connected_mva.sum() or 1)
        self._weight_below = np.r_[0, np.cumsum(weight)]
        self._bands: dict[int, Bands] = {}
        self._breaches: set[int] = set()
        self._curtailed = False
        self.timeline = lru_cache(maxsize=_KEPT_OVERLAPS)(self._timeline)

    def window_of(self, fault: Fault) -> tuple[int, float]:
        """The feeder whose peak matters to a fault, and over how many hours."""
        feeders = self._feeders
        if fault.unit != NO_UNIT:
            return int(feeders.of_injection[fault.unit]), fault.repair_h
        return int(feeders.of_section[fault.sections[0]]), fault.repair_h

    def windows(self, fault: int) -> Windows:
        """The load cases that a fault can meet."""
        return self.peaks.windows(*self.window_of(self.faults[fault])) if self.peaks else ONE_CASE

    def bands(self, fault: int) -> Bands:
        """The timelines of a fault on the intact grid."""
        if fault not in self._bands:
            windows, repair_h = self.windows(fault), self.faults[fault].repair_h
            self._bands[fault] = find_bands(
                windows,
                lambda case: self.timeline((fault,), windows.case(case)),
                cache(lambda timeline: self._impact(timeline, repair_h)),
            )
        return self._bands[fault]

    def overlapping(self, faults: tuple[int, ...], case: int) -> Timeline:
        """The timeline of the last fault, while the ones before it await their repair."""
        if self.peaks is None:
            return self.timeline(faults, self.heaviest)
        windows = self.windows(faults[-1])
        cases = len(windows.steps)
        if windows.ordered and not any(self.bands(f).timelines[-1].limited for f in faults):
            at_peak = self.timeline(faults, windows.case(cases - 1))
            if not at_peak.limited:
                return at_peak
        if windows.ordered and cases > FEW_STEPS:
            below = windows.share_below
            level = np.ceil(below[case + 1] * _OVERLAP_LEVELS) / _OVERLAP_LEVELS
            case = int(np.clip(np.searchsorted(below, level) - 1, case, cases - 1))
        return self.timeline(faults, windows.case(case))

    def _timeline(self, faults: tuple[int, ...], case: Case) -> Timeline:
        background = self._background(faults[:-1], case)
        incident = Incident(self.model, self.faults[faults[-1]], background, case)
        timeline = summarise(incident, self._sustained_after_h)
        self._breaches |= timeline.breaches
        is_load = self.model.grid.elements.injections.is_load
        self._curtailed = self._curtailed or not is_load[timeline.shed].all()
        return timeline

    def _background(self, faults: tuple[int, ...], case: Case) -> Background:
        """The state once the switching for each fault, in their order, is done."""
        background = self.intact
        for count, number in enumerate(faults, start=1):
            fault, timeline = self.faults[number], self.timeline(faults[:count], case)
            closed, out = background.closed.copy(), background.out.copy()
            closed[timeline.switched] ^= True
            out[timeline.shed] = True
            if fault.unit != NO_UNIT:
                out[fault.unit] = True
            faulted = background.faulted + fault.sections
            background = Background.of(self.model.grid, closed, out, faulted)
        return background

    def _impact(self, timeline: Timeline, repair_h: float) -> float:
        outages, below = timeline.outages, self._weight_below
        hours = outages["end_h"] - outages["start_h"] + outages["waits"] * repair_h
        return float(hours @ (below[outages["last"]] - below[outages["first"]]))

    def notes(self) -> list[Note]:
        """What the responses so far have relied on."""
        limits = self.model.limits
        if limits is None:
            return []
        notes = limits.notes()
        for table, words in limits.name(sorted(self._breaches - {DIVERGED})):
            text = f"After some faults no shedding restores {words}; supply was left on."
            notes.append(Note("warning", table, text))
        if DIVERGED in self._breaches:
            text = "After some faults the load flow diverges whatever is shed; see `run`."
            notes.append(Note("warning", "", text))
        if self._curtailed:
            text = "Units that cause a violation are switched off before any load is shed."
            notes.append(Note("method", "", text))
        if self.peaks is not None:
            notes.append(Note("method", "", self._banding()))
        return notes

    def _banding(self) -> str:
        most = max((len(bands.timelines) for bands in self._bands.values()), default=1)
        worst = max((bands.overstated for bands in self._bands.values()), default=0.0)
        return (
            "Each plan fits the highest net load of the faulted feeder and of the system over the "
            f"mean repair time. A fault's start times fall into up to {most} load bands (at most "
            f"{MOST_PLANS} are tried on a long profile), each planned at its top; this overstates "
            f"no fault's outage by more than {worst:.1%}."
        )
