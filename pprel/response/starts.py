"""The plans of a fault by its start, on a long profile or where the moment itself matters.

A plan fits a start if its states hold at every step of the window, its batteries last as long as
it counts on, and the same units trip on frequency. Each start takes a plan that fits it:

1. Plan the heaviest window. While some starts have no plan, plan for the hardest of them.
2. A start takes the tightest plan that fits: the one that fits the fewest starts.
3. Plan single starts where a tighter plan may be missing, until little can be gained.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pprel.grid.load_levels import Case, LoadLevels, Slots, Windows
from pprel.response.batteries import Batteries, run_batteries
from pprel.response.load_levels import PlansByLevel
from pprel.response.model import ResponseModel
from pprel.response.stress import Stress
from pprel.response.timeline import Timeline

Planner = Callable[[Case, float], Timeline]  # of the steps to withstand and the start, in hours

# Plans are added until they overstate a fault's impact by less than this share.
PRECISION = 0.002
MOST_PLANS = 32
MOST_BATTERY_PLANS = 96  # each start has its own time to empty
_OTHER_TRIPS = 1e9  # the stress of a start at which other units trip
_MOST_ROUNDS, _CONFIRMED, _SPOT_CHECKS = 12, 6, 6
_FOLLOWED_REPAIRS = 15  # a battery is followed for this many mean repair times
_NOISE = 1e-7
_GOLDEN = (5**0.5 - 1) / 2


class Fit:
    """Tells which starts a timeline fits."""

    def __init__(self, model: ResponseModel, levels: LoadLevels) -> None:
        self._model, self.stress = model, Stress(model.evaluator, levels)
        self.levels = levels
        self.batteries = None
        if (balance := model.evaluator.balance) and balance.stored_mwh:
            self.batteries = Batteries(model.evaluator, balance, levels)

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
        for balance in course.load_steps:
            same = self._model.clearer.frequency.same_trips(balance)[slots.step]
            stress = np.where(same, -1.0 if stress is None else stress, _OTHER_TRIPS)
        return stress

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


@dataclass(eq=False)
class _Plan:
    timeline: Timeline
    impact: float
    stress: np.ndarray  # by slot; it fits where this is not positive
    case: Case
    own: list[int] = field(default_factory=list)  # slots whose own plan it is
    spared: list[int] = field(default_factory=list)  # slots that it took, and that had a known one


class StartSearch:
    """The plans of one fault, or of one overlap."""

    def __init__(
        self,
        fit: Fit,
        slots: Slots,
        peaks: Windows,
        plan: Planner,
        impact: Callable[[Timeline], np.ndarray],
        repair_h: float,
    ) -> None:
        self._fit, self._slots, self._peaks = fit, slots, peaks
        self._plan, self._impact, self._repair_h = plan, impact, repair_h
        self._plans: list[_Plan] = []
        self._own: dict[int, _Plan] = {}
        self._tried = 0

    @cached_property
    def _peak_case(self) -> np.ndarray:
        return self._peaks.case_at(self._slots.middle)

    def run(self) -> PlansByLevel:
        """See the module's steps."""
        slots, heaviest = self._slots, len(self._peaks.steps) - 1
        case = self._peaks.case(heaviest)
        first = self._plan(case, float(slots.start_h[0]))
        if not (first.limited or first.reads_start) and self._fit.by_step(first, case) is None:
            return PlansByLevel.single(self._peaks, first)
        self._add(int(np.argmax(self._peak_case)))
        drains = any(held.batteries for _, held in first.course.states)
        most = MOST_BATTERY_PLANS if drains else MOST_PLANS
        while (least := self._least_stress()).max() > 0 and self._tried < most:
            self._add(int(np.argmax(least)), least > 0)
        checks = 0
        while True:
            taken = self._taken()
            overstated, slot = self._gap(taken)
            if overstated <= PRECISION or slot is None:
                checks += 1
                slot = self._spot_check(taken, checks)
            if slot is None or self._tried >= most:
                break
            self._add(slot, taken=self._plans[taken[slot]])
        overstated += self._excess_over_mildest(taken)
        used, level = np.unique(taken, return_inverse=True)
        windows = slots.windows(level, [self._plans[number].case for number in used])
        timelines = [self._plans[number].timeline for number in used]
        unchecked = float(slots.share @ (self._least_stress() > 0))
        return PlansByLevel.by_case(windows, timelines, overstated, unchecked)

    def _excess_over_mildest(self, taken: np.ndarray) -> float:
        """Of several plans that fit a start, its own could be any, and so the mildest."""
        sample, share = self._slots.sample
        fits = np.array([plan.stress[sample] <= 0 for plan in self._plans])
        excess = 0.0
        for impacts in np.array([self._impact(plan.timeline) for plan in self._plans]).T:
            own = impacts[taken[sample]]
            mildest = np.minimum(own, np.where(fits, impacts[:, None], np.inf).min(axis=0))
            if least := share @ mildest:
                excess = max(excess, float(share @ own / least - 1))
        return excess

    def _least_stress(self) -> np.ndarray:
        return np.minimum.reduce([plan.stress for plan in self._plans])

    def _add(self, slot: int, others: np.ndarray | None = None, taken: _Plan | None = None) -> None:
        """Plan for a start, and for those others that differ from it only in their windows."""
        fit, slots, start_h = self._fit, self._slots, float(self._slots.start_h[slot])
        moments: dict[Timeline, np.ndarray | None] = {}

        def moment(timeline: Timeline) -> np.ndarray | None:
            if timeline not in moments:
                moments[timeline] = fit.by_start(timeline, slots, self._repair_h)
            return moments[timeline]

        def covered(timeline: Timeline) -> np.ndarray:
            chosen = np.zeros(len(slots), bool) if others is None else others.copy()
            if others is not None and (stress := moment(timeline)) is not None:
                chosen &= stress <= 0
            chosen[slot] = True
            return chosen

        timeline, case, holds = fit.withstanding(
            lambda case: self._plan(case, start_h),
            self._peaks.case(self._peak_case[slot]),
            lambda line: slots.met_by(slot) if others is None else slots.met(covered(line)),
        )
        by_step, by_start = fit.by_step(timeline, case), moment(timeline)
        stress = np.full(len(slots), -1.0, np.float32) if by_step is None else slots.peak(by_step)
        if holds:
            np.minimum(stress, 0, out=stress, where=covered(timeline))
        if by_start is not None:
            worst = np.maximum(stress, by_start)
            stress = np.where(worst > 0, worst, stress + by_start)
        stress[slot] = min(stress[slot], 0)

        plan = next((p for p in self._plans if p.timeline.same_outages(timeline)), None)
        if plan is None:
            impact = float(self._impact(timeline).sum())
            self._plans.append(plan := _Plan(timeline, impact, stress, case))
        else:
            plan.stress = np.minimum(plan.stress, stress)
            if taken not in (None, plan):
                taken.spared.append(slot)
        self._plans.sort(key=lambda plan: (np.count_nonzero(plan.stress <= 0), plan.impact))
        self._tried += 1
        if others is None:
            plan.own.append(slot)
            self._own[slot] = plan

    def _taken(self) -> np.ndarray:
        """By slot, the number of its plan. If none fits, that of the one that harms most."""
        plans = self._plans
        taken = np.full(len(self._slots), np.argmax([plan.impact for plan in plans]), np.int16)
        for number in reversed(range(len(plans))):
            np.putmask(taken, plans[number].stress <= 0, number)
        taken[list(self._own)] = [plans.index(plan) for plan in self._own.values()]
        return taken

    def _gap(self, taken: np.ndarray) -> tuple[float, int | None]:
        """The share of the impact that missing plans could save, and the start to try next.

        A start is in doubt if it is nearer to a tighter plan than any start is whose own plan is
        the one that it has taken.
        """
        sample, share = self._slots.sample
        plans, tighter = self._plans, np.full(len(sample), _OTHER_TRIPS)
        taken, gaps = taken[sample], 0.0
        best: tuple[float, int | None] = 0.0, None
        for number, plan in enumerate(plans):
            inside = taken == number
            if inside.any() and (plan.timeline.limited or plan.timeline.reads_start):
                asked = np.r_[sample[inside], plan.own, plan.spared].astype(int)
                lightest = tighter[inside].min() >= _OTHER_TRIPS
                if lightest:
                    hardness, step = self._own_hardness(plan, asked), plan.impact
                else:
                    each = np.array([other.stress[asked] for other in plans[:number]])
                    hardness = each.min(axis=0)
                    nearest = np.bincount(each.argmin(axis=0)).argmax()
                    step = abs(plan.impact - plans[nearest].impact)
                mine, own, spared = np.split(hardness, np.cumsum([inside.sum(), len(plan.own)]))
                doubted = mine < own.min(initial=np.inf)
                gaps += step * share[inside][doubted].sum()
                open_ = doubted & (mine > spared.max(initial=-np.inf))
                if (gain := step * share[inside][open_].sum()) > best[0]:
                    order = sample[inside][open_][np.argsort(mine[open_], kind="stable")]
                    # Halve the range; but a plan met twice is likely to hold down to its end.
                    best = gain, int(order[0 if lightest or len(own) > 1 else len(order) // 2])
            tighter = np.minimum(tighter, plan.stress[sample])
        total = share @ np.array([plan.impact for plan in plans])[taken]
        return (float(gaps / total) if total else 0.0), best[1]

    def _own_hardness(self, plan: _Plan, slots: np.ndarray) -> np.ndarray:
        """With no tighter plan to go by: the stress of the first state that did not hold."""
        hardness, failed = plan.stress[slots], plan.timeline.course.failed
        if failed and (stress := self._fit.stress.by_step(failed, ())) is not None:
            hardness = hardness + self._slots.peak(stress)[slots]
        return hardness

    def _spot_check(self, taken: np.ndarray, number: int) -> int | None:
        """A start picked blindly, since one measure of hardness can miss a second limit."""
        limited = np.flatnonzero(np.array([plan.timeline.limited for plan in self._plans])[taken])
        columns = self._fit.levels.probes.columns  # a single one orders all the starts
        if number > min(_SPOT_CHECKS, 3 * (columns - 1)) or not len(limited):
            return None
        return int(limited[int(number * _GOLDEN % 1 * len(limited))])
