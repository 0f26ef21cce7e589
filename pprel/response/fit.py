"""Which starts a plan fits.

It fits one if its states hold at every step of the window, its batteries last as long as it counts
on, and the same units trip on frequency.
"""

from collections.abc import Callable

import numpy as np

from pprel.grid.load_levels import Case, LoadLevels, Slots
from pprel.response.batteries import Batteries, run_batteries
from pprel.response.features import ANY_SHEDDING, Feature
from pprel.response.model import ResponseModel
from pprel.response.stress import Stress
from pprel.response.timeline import Timeline
from pprel.response.withstand import Brief

OTHER_TRIPS = 1e9  # the stress of a start at which other units trip
_MOST_ROUNDS, _CONFIRMED = 12, 6
_FOLLOWED_REPAIRS = 15  # a battery is followed for this many mean repair times
_MOST_DELAYS = 3
# With these alone, no lever acts within a state, and no unit comes or goes.
_ORDERED_SUPPORTS = (
    Feature.PROFILE
    | Feature.LIMITS
    | Feature.REFERENCE_ENGINE
    | Feature.SEARCH
    | Feature.OPTIMAL
    | Feature.FUSE_SAVING
    | Feature.SPURIOUS_OPENING
    | Feature.REFUSAL
    | ANY_SHEDDING
)
_NOISE = 1e-7


class Fit:
    """Tells which starts a timeline fits."""

    def __init__(self, model: ResponseModel, levels: LoadLevels) -> None:
        self._model, self.stress = model, Stress(model.evaluator, levels)
        self.levels = levels
        self.batteries = None
        if (balance := model.evaluator.balance) and balance.stored_mwh:
            self.batteries = Batteries(model.evaluator, balance, levels)
        delays_h, units = np.unique(
            model.grid.reconnect_h[model.grid.slow_units], return_counts=True
        )
        self._delays_h = tuple(delays_h[np.argsort(-units, kind="stable")[:_MOST_DELAYS]].tolist())

    @property
    def peak_orders_starts(self) -> bool:
        """Whether a state that holds at one start holds at all that have a lower peak."""
        plain = self._model.features in _ORDERED_SUPPORTS and not self._model.evaluator.balance
        return plain and self.levels.probes.columns < 2

    def slots(self, repair_h: float) -> Slots:
        """The starts that are told apart: also by the step in which tripped units are back."""
        return self.levels.slots(repair_h, self.batteries is not None, self._delays_h)

    def by_step(self, timeline: Timeline, case: Case) -> np.ndarray | None:
        """The highest stress of its states; None if they hold throughout."""
        each = (self.stress.by_step(held, case) for held in timeline.course.lasting)
        series = [stress for stress in each if stress is not None]
        return np.max(series, axis=0) if series else None

    def by_start(self, timeline: Timeline, slots: Slots, repair_h: float) -> np.ndarray | None:
        """The stress that is due to the moment itself; None if there is none."""
        course, stress = timeline.course, None
        if self.batteries and any(held.batteries for _, held in course.states):
            stress = self._shortfall(self.batteries, timeline, slots, repair_h)
        for brief in course.briefs:
            if (by_step := self.stress.by_step(brief.held, brief.case)) is not None:
                peak = self.during(brief, by_step, slots)
                stress = peak if stress is None else np.maximum(stress, peak)
        for balance in course.load_steps:
            same = self._model.clearer.frequency.same_trips(balance)[slots.step]
            stress = np.where(same, -1.0 if stress is None else stress, OTHER_TRIPS)
        return stress

    def during(self, brief: Brief, by_step: np.ndarray, slots: Slots) -> np.ndarray:
        """By slot, the highest value until the units are back."""
        step_h = self._model.evaluator.profiles.step_h
        return slots.peak_between(by_step, brief.from_h / step_h, brief.to_h / step_h)

    def _shortfall(
        self, batteries: Batteries, timeline: Timeline, slots: Slots, repair_h: float
    ) -> np.ndarray:
        """By how many repair times the worst battery is empty too soon."""
        states, stress = timeline.course.states, np.full(len(slots), -np.inf)
        last_h = max(timeline.repair_start_h + _FOLLOWED_REPAIRS * repair_h, states[-1][0])
        ends_h = [*(time_h for time_h, _ in states[1:]), last_h]
        for unit, first_mwh in self._model.evaluator.stored_mwh().items():
            spans = [
                (*state, to_h)
                for state, to_h in zip(states, ends_h, strict=True)
                if unit in state[1].batteries
            ]
            stored_mwh, empty_h = np.full(len(slots), first_mwh), np.full(len(slots), last_h)
            for from_h, held, to_h in spans:
                # The last span goes on, which tells how much a start has to spare.
                lasts_h = (last_h if to_h == spans[-1][2] else to_h) - from_h
                if (output_mw := batteries.output_mw(held)[unit]).any():
                    stored_mwh, after_h = run_batteries(
                        output_mw,
                        batteries.step_h,
                        slots.start_h + from_h,
                        lasts_h,
                        stored_mwh,
                        batteries.room_mwh.item(unit),
                    )
                    empty_h = np.minimum(empty_h, from_h + after_h)
            if spans:
                stress = np.maximum(stress, (spans[-1][2] - empty_h) / (repair_h or 1) - _NOISE)
        return stress

    def withstanding(
        self, plan: Callable[[Case], Timeline], case: Case, met: Callable[[Timeline], np.ndarray]
    ) -> tuple[Timeline, Case, bool]:
        """Add steps to a case until its plan holds at all that it meets; and whether it does."""
        for _ in range(_MOST_ROUNDS):
            timeline, planned = plan(case), case
            if (stress := self.by_step(timeline, case)) is None:
                return timeline, case, True
            steps = met(timeline)
            steps = steps[stress[steps] > 0]
            if len(steps) > _CONFIRMED:
                steps = steps[np.argpartition(-stress[steps], _CONFIRMED)[:_CONFIRMED]]
            lasting = timeline.course.lasting
            solved = [(max(self.stress.at(h, case, s) for h in lasting), s) for s in steps.tolist()]
            if not solved or max(solved)[0] <= 0:
                return timeline, case, True
            case = tuple(sorted({*case, max(solved)[1]}))
        return timeline, planned, False
