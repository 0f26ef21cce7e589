"""The plans of a fault by its start, on a long profile or where the moment itself matters.

Each start takes a plan that fits it (see `fit`):

1. Plan the heaviest window. While some starts have no plan, plan for the hardest of them.
2. Of the plans that fit a start, it takes the one that the operator prefers. A start's own plan
   is preferred to all others that fit it. Else the priorities decide, and then the plan that fits
   the fewest starts.
3. Plan single starts where a tighter plan may be missing, until little can be gained.
4. Audit: plan starts that are picked blindly, and compare each with the plan that it had taken.
   That finds more plans, and measures the error.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pprel.grid.load_levels import Case, Slots, Windows
from pprel.response.fit import OTHER_TRIPS, Fit
from pprel.response.harm import Harm
from pprel.response.load_levels import PlansByLevel
from pprel.response.timeline import Timeline

Planner = Callable[[Case, float], Timeline]  # of the steps to withstand and the start, in hours

# Plans are added until they overstate a fault's impact by less than this share.
PRECISION = 0.002
MOST_PLANS = 32
MOST_BATTERY_PLANS = 96  # each start has its own time to empty
# Audits go on until they put the error below this share. Their work is counted in loads.
_AUDIT_PRECISION, _AUDITED_LOADS, _FEWEST_AUDITS, _MOST_AUDITS = 0.01, 6000, 6, 128
_RECENT_AUDITS = 48  # earlier ones have met fewer plans
_UNSEEN = 0.5  # the error of one more audit that is always allowed for
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(eq=False)
class _Plan:
    timeline: Timeline
    impact: float
    stress: np.ndarray  # by slot; it fits where this is not positive
    case: Case
    important_mwh: list[float]  # lost in each priority but the last
    own: list[int] = field(default_factory=list)  # slots whose own plan it is
    spared: list[int] = field(default_factory=list)  # slots that it took, and that had a known one


class StartSearch:
    """The plans of one fault, or of one overlap."""

    def __init__(self, fit: Fit, slots: Slots, peaks: Windows, plan: Planner, harm: Harm) -> None:
        self._fit, self._slots, self._peaks = fit, slots, peaks
        self._plan, self._harm = plan, harm
        self._plans: list[_Plan] = []
        self._own: dict[int, _Plan] = {}
        self._tried = 0
        self._unlimited_impact: float | None = None
        self._audits: list[float] = []  # each one's error, as a share of what was in doubt

    @cached_property
    def _peak_case(self) -> np.ndarray:
        return self._peaks.case_at(self._slots.middle)

    def run(self, *, is_overlap: bool) -> PlansByLevel:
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
        while True:
            taken = self._taken()
            missing, slot = self._gap(taken)
            if missing > PRECISION and slot is not None and self._tried < most + len(self._audits):
                self._add(slot, taken=self._plans[taken[slot]])
                continue
            audits = self._most_audits(is_overlap=is_overlap)
            error = self._audited_error(taken) if audits else 0.0
            if error <= _AUDIT_PRECISION or len(self._audits) >= audits:
                break
            self._audit(taken)
        used, level = np.unique(taken, return_inverse=True)
        windows = slots.windows(level, [self._plans[number].case for number in used])
        timelines = [self._plans[number].timeline for number in used]
        unchecked = float(slots.share @ (self._least_stress() > 0))
        return PlansByLevel.by_case(windows, timelines, missing + error, unchecked)

    def _most_audits(self, *, is_overlap: bool) -> int:
        if self._fit.peak_orders_starts:
            return 0
        most = _AUDITED_LOADS // max(self._harm.loads, 1) * (not is_overlap)
        return min(max(most, _FEWEST_AUDITS), _MOST_AUDITS)

    def _doubt(self, taken: np.ndarray) -> np.ndarray:
        """By slot that has no plan of its own yet, the impact that may be due to a limit."""
        least = self._unlimited_impact or 0.0
        doubt = np.array([abs(p.impact - least) * p.timeline.limited for p in self._plans])[taken]
        doubt[list(self._own)] = 0
        return doubt

    def _audited_error(self, taken: np.ndarray) -> float:
        """The share of the impact by which the starts' own plans may differ."""
        share, recent = self._slots.share, self._audits[-_RECENT_AUDITS:]
        total = share @ np.array([plan.impact for plan in self._plans])[taken]
        wrong = (sum(recent) + _UNSEEN) / (len(recent) + 1)
        return float(wrong * (share @ self._doubt(taken)) / total) if total else 0.0

    def _audit(self, taken: np.ndarray) -> None:
        """Plan one start, picked in proportion to what is in doubt there."""
        doubt, by_plan = self._doubt(taken), np.argsort(taken, kind="stable")
        below = (self._slots.share * doubt)[by_plan].cumsum()
        pick = (len(self._audits) + 1) * _GOLDEN % 1 * below[-1]
        slot = int(by_plan[np.searchsorted(below, pick)])
        plan = self._plans[taken[slot]]
        self._add(slot, taken=plan)
        difference = self._harm.difference(plan.timeline, self._own[slot].timeline)
        self._audits.append(difference / doubt[slot])

    def _least_stress(self) -> np.ndarray:
        return np.minimum.reduce([plan.stress for plan in self._plans])

    def _add(self, slot: int, others: np.ndarray | None = None, taken: _Plan | None = None) -> None:
        """Plan for a start, and for those others that differ from it only in their windows."""
        fit, slots, start_h = self._fit, self._slots, float(self._slots.start_h[slot])
        moments: dict[Timeline, np.ndarray | None] = {}

        def moment(timeline: Timeline) -> np.ndarray | None:
            if timeline not in moments:
                moments[timeline] = fit.by_start(timeline, slots, self._harm.repair_h)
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
        impact = self._harm.impact(timeline)
        if not timeline.limited:
            self._unlimited_impact = min(impact, self._unlimited_impact or impact)
        if plan is None:
            plan = _Plan(timeline, impact, stress, case, self._harm.by_priority(timeline)[:-1])
            self._plans.append(plan)
        else:
            plan.stress = np.minimum(plan.stress, stress)
            if taken not in (None, plan):
                taken.spared.append(slot)
        self._tried += 1
        if others is None:
            plan.own.append(slot)
            self._own[slot] = plan
        self._put_in_order()

    def _put_in_order(self) -> None:
        """The preferred plan first."""
        rest = sorted(
            self._plans, key=lambda p: (p.important_mwh, np.count_nonzero(p.stress <= 0), p.impact)
        )
        # [a, b]: at how many starts that plan b fits, plan a is the start's own.
        owner = np.array([rest.index(plan) for plan in self._own.values()], int)
        fits = np.array([plan.stress[list(self._own)] <= 0 for plan in rest])
        wins = (owner == np.arange(len(rest))[:, None]) @ fits.T.astype(float)
        beats, left = wins > wins.T, np.ones(len(rest), bool)
        self._plans = []
        for _ in rest:
            first = int(np.where(left, beats[left].sum(axis=0), len(rest)).argmin())
            self._plans.append(rest[first])
            left[first] = False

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
        plans, tighter = self._plans, np.full(len(sample), OTHER_TRIPS)
        taken, gaps = taken[sample], 0.0
        best: tuple[float, int | None] = 0.0, None
        for number, plan in enumerate(plans):
            inside = taken == number
            if inside.any() and (plan.timeline.limited or plan.timeline.reads_start):
                asked = np.r_[sample[inside], plan.own, plan.spared].astype(int)
                lightest = tighter[inside].min() >= OTHER_TRIPS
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
                    to_the_end = (lightest or len(own) > 1) and not len(spared)
                    best = gain, int(order[0 if to_the_end else len(order) // 2])
            tighter = np.minimum(tighter, plan.stress[sample])
        total = share @ np.array([plan.impact for plan in plans])[taken]
        return (float(gaps / total) if total else 0.0), best[1]

    def _own_hardness(self, plan: _Plan, slots: np.ndarray) -> np.ndarray:
        """With no tighter plan to go by: the stress of the first state that did not hold."""
        hardness, failed = plan.stress[slots], plan.timeline.course.failed
        if failed and (stress := self._fit.stress.by_step(failed, ())) is not None:
            briefs = plan.timeline.course.briefs
            peak = self._fit.during(briefs[0], stress, self._slots) if briefs else None
            hardness = hardness + (self._slots.peak(stress) if peak is None else peak)[slots]
        return hardness
