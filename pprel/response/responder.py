"""The one response that both methods share: faults in, timelines out, each worked out once."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache, partial

import numpy as np

from pprel.core.assumptions import Note
from pprel.grid.failures import Fault
from pprel.grid.feeders import Feeders
from pprel.grid.load_levels import ONE_CASE, Case, LoadLevels, Windows, by_step
from pprel.response.event_tree import BASE_OUTCOME, BranchPoints, EventPath, Outcome, Tree, unfold
from pprel.response.features import ANY_SHEDDING, Feature
from pprel.response.findings import Findings
from pprel.response.fit import Fit
from pprel.response.harm import Harm
from pprel.response.incident import LOCATION, Incident
from pprel.response.load_levels import PlansByLevel, plan_levels, plan_slots
from pprel.response.model import ResponseModel
from pprel.response.protection.clearing import FaultLocation
from pprel.response.restoration import tree_pass
from pprel.response.starts import StartSearch
from pprel.response.state import Background
from pprel.response.timeline import Timeline, summarise
from pprel.response.timers import Start

# With these alone, a dead end that is cut off changes nothing for a fault outside it.
DEAD_END_SUPPORTS = Feature.PROFILE | Feature.SPURIOUS_OPENING | ANY_SHEDDING
_OVERLAP_LEVELS = 16
_PLANNED_SLOTS = 400  # up to this many, each start of a short profile gets its own plan
_KEPT_DEAD_ENDS = 1000
_KEPT_OVERLAPS = 100_000


class Responder:
    """Timelines of single faults, by load level, and of faults that meet earlier ones.

    A variant is a fault with one outcome of its event tree. Variant n, for n up to the number of
    faults, is fault n with its base outcome. Among the earlier faults of an overlap, `~variant`
    stands for one whose batteries have not run out yet.
    """

    def __init__(
        self,
        model: ResponseModel,
        faults: list[Fault],
        feeders: Feeders,
        sustained_after_h: float,
        load_levels: LoadLevels | None = None,
    ) -> None:
        self.model, self.faults = model, faults
        self._feeders, self._sustained_after_h = feeders, sustained_after_h
        self.intact = Background.intact(model.grid)
        self.variants: list[tuple[int, Outcome]] = [(n, BASE_OUTCOME) for n in range(len(faults))]
        self._asked: dict[int, BranchPoints] = {}  # by variant, on the intact grid
        self._branches: dict[int, tuple[list[int], list[float]]] = {}
        self._found = Findings()
        evaluator, limits = model.evaluator, model.evaluator.limits
        varies = evaluator.depends_on_load or Feature.FREQUENCY_CRITERION in model.features
        varies = varies and len(evaluator.profiles.factors) > 1
        if varies and load_levels is None:
            load_levels = LoadLevels(evaluator.profiles, feeders.of_injection)
        self.load_levels = load_levels
        self._fit = Fit(model, load_levels) if load_levels else None
        self.heaviest = (self.load_levels.heaviest_step() if self.load_levels else 0,)
        if limits is not None:
            limits.at(*self.heaviest)  # an intact net that diverges is an error at once

        self._plans: dict[int, PlansByLevel] = {}
        self._dead_end = lru_cache(maxsize=_KEPT_DEAD_ENDS)(self._find_dead_end)
        self.timeline = lru_cache(maxsize=_KEPT_OVERLAPS)(self._timeline)

    def afresh(self, model: ResponseModel, faults: np.ndarray) -> "Responder":
        """For some of the faults, under a model with the same loads. No response is taken over."""
        chosen = [self.faults[fault] for fault in faults]
        return Responder(model, chosen, self._feeders, self._sustained_after_h, self.load_levels)

    @cached_property
    def quick(self) -> tree_pass.TreePass | None:
        """The answers that need no incident, if there are any."""
        if not tree_pass.applies(self.model, len(self.faults)):
            return None
        quick = tree_pass.TreePass(self.model, self.faults, self._sustained_after_h)
        if (limits := self.model.evaluator.limits) is not None:
            quick.screen(limits, self._screened_steps(np.flatnonzero(quick.answers).tolist()))
            self._found.screened = int(quick.answers.sum())
        return quick

    def _screened_steps(self, faults: list[int]) -> list[int]:
        """Every distinct step; or of many, the probes, and each feeder's and column's peaks."""
        if self.load_levels is None:
            return [0]
        probes, factors = self.load_levels.probes, self.model.evaluator.profiles.factors
        if probes.exact:
            return probes.steps
        peaks = np.abs(factors).argmax(axis=0).tolist()
        return sorted({*probes.steps, *self.extreme_steps(faults), *peaks})

    def extreme_steps(self, faults: list[int]) -> list[int]:
        """The heaviest and the lightest cases that these faults can meet, the heaviest first."""
        steps = set()
        if self.load_levels is not None:
            longest_first = sorted({self.window_of(self.faults[f]) for f in faults}, reverse=True)
            for feeder, shortest_h in dict(longest_first).items():
                windows = self.load_levels.windows(feeder, shortest_h)
                extremes = windows.steps[[0, -1]] if windows.ordered else windows.steps
                steps |= set(extremes.ravel().tolist())
                if self.load_levels.is_long:
                    steps |= {*self.load_levels.peak_steps(feeder), *self.load_levels.peak_steps()}
        return [*self.heaviest, *sorted(steps - {-1, *self.heaviest})]

    def _is_quick(self, variant: int) -> bool:
        return self.quick is not None and bool(self.quick.answers[variant])

    def window_of(self, fault: Fault) -> tuple[int, float]:
        """The feeder whose peak matters to a fault, and over how many hours."""
        feeders = self._feeders
        if fault.units:
            return int(feeders.of_injection[fault.units[0]]), fault.repair_h
        sections = fault.sections or self.model.grid.graph.ends[fault.opens]
        return int(feeders.of_section[list(sections)].max()), fault.repair_h

    def fault_of(self, variant: int) -> Fault:
        """The fault of a variant."""
        return self.faults[self.variants[max(variant, ~variant)][0]]

    def branches(self, fault: int) -> tuple[list[int], list[float]]:
        """The variants of a fault, and their probabilities."""
        if self._is_quick(fault):
            return [fault], [1.0]
        if fault not in self._branches:
            numbers = {BASE_OUTCOME: fault}

            def ask(outcome: Outcome) -> BranchPoints:
                if outcome not in numbers:
                    numbers[outcome] = len(self.variants)
                    self.variants.append((fault, outcome))
                return self.branch_points(numbers[outcome])

            tree = self.unfold(ask)
            self._branches[fault] = (
                [numbers[outcome] for outcome in tree.outcomes],
                tree.probability,
            )
        return self._branches[fault]

    def unfold(self, ask: Callable[[Outcome], BranchPoints]) -> Tree:
        """Unfold an event tree, and note what it leaves out."""
        tree = unfold(ask, always=LOCATION)
        self._found.cut_off = max(self._found.cut_off, float(tree.cut_off))
        return tree

    def branch_points(self, variant: int) -> BranchPoints:
        """Those that a variant meets on the intact grid, at any start."""
        self.plans(variant)
        return self._asked.get(variant, {})

    def _peaks(self, variant: int) -> Windows:
        """The starts of a fault, grouped by the peaks of its window."""
        levels = self.load_levels
        return levels.windows(*self.window_of(self.fault_of(variant))) if levels else ONE_CASE

    def plans(self, variant: int) -> PlansByLevel:
        """The timelines of a fault on the intact grid."""
        if variant not in self._plans:
            if self.quick is not None and self._is_quick(variant):
                plans = PlansByLevel.single(ONE_CASE, self.quick.timeline(variant))
            else:
                plans = self._plan((variant,), self._asked.setdefault(variant, {}))
            self._plans[variant] = plans
        return self._plans[variant]

    def overlap_plans(self, variants: tuple[int, ...]) -> PlansByLevel:
        """The timelines of the last fault, while the ones before it await their repair."""
        if self.load_levels is None:
            return PlansByLevel.single(ONE_CASE, self.overlapping(variants, 0.0))
        if not self.load_levels.is_long and (at_peak := self._unlimited(variants)):
            return PlansByLevel.single(ONE_CASE, at_peak)
        return self._plan(variants, {})

    def _plan(self, variants: tuple[int, ...], asked: BranchPoints) -> PlansByLevel:
        levels, fit = self.load_levels, self._fit
        peaks, repair_h = self._peaks(variants[-1]), self.fault_of(variants[-1]).repair_h
        met: list[Timeline] = []

        def plan(case: Case, start_h: float | None = None) -> Timeline:
            met.append(self._timeline_at(variants, case, start_h))
            asked.update(met[-1].branch_points)
            return met[-1]

        if levels is None or fit is None:
            return PlansByLevel.single(ONE_CASE, plan(self.heaviest))
        if not levels.is_long:
            plan(peaks.case(len(peaks.steps) - 1))  # its branch points come first
            plans = plan_levels(peaks, plan)
        if levels.is_long or any(timeline.reads_start for timeline in met):
            slots = fit.slots(repair_h)
            if levels.is_long or len(slots) > _PLANNED_SLOTS:
                search = StartSearch(fit, slots, peaks, plan, Harm(self.model, repair_h))
                plans = search.run(is_overlap=len(variants) > 1)
            else:
                plans = plan_slots(slots, peaks, plan)
        found = self._found
        found.most_levels = max(found.most_levels, len(plans.timelines))
        found.overstated = max(found.overstated, plans.error)
        found.unchecked = max(found.unchecked, plans.unchecked)
        return plans

    def worst_step(self, fault: Fault) -> int:
        """The step in which this fault does most harm; of equals, that of the most energy lost."""
        profiles, loads = self.model.evaluator.profiles, self.model.grid.loads
        if (steps := len(profiles.factors)) == 1:
            return 0
        alone = Responder(
            self.model, [fault], self._feeders, self._sustained_after_h, self.load_levels
        )
        plans = alone.plans(0)
        level = plans.level_of_case[plans.windows.case_at(np.arange(steps) + 0.5)]
        harm = np.array([*map(Harm(self.model, fault.repair_h).impact, plans.timelines)])
        lost_mwh = np.zeros(steps)
        for number in np.flatnonzero(harm >= harm[level].max() - 1e-12).tolist():
            off_h = np.zeros(len(profiles.p_mw))
            for first, last, start_h, end_h, waits, _, late in plans.timelines[number].outages:
                hours = end_h - start_h + (waits and not late) * fault.repair_h
                off_h[loads.injection[first:last]] += max(hours, 0)
            by_start = by_step(profiles, profiles.p_mw * off_h, profiles.p_column)
            lost_mwh[level == number] = by_start[level == number]
        system_mw = by_step(profiles, profiles.p_mw, profiles.flow_column)
        return int(np.lexsort((-system_mw, -lost_mwh.round(9), -harm[level].round(12)))[0])

    def incident_at(
        self, fault: Fault, step: int, path: EventPath, location: FaultLocation | None = None
    ) -> Incident:
        """A fault on the intact grid in the middle of a step, planned for all of its window."""
        case: Case = (step,)
        if self.load_levels is not None:
            case = self.load_levels.window_from(step + 0.5, fault.repair_h)
        start = self._start((step + 0.5) * self.model.evaluator.profiles.step_h)
        return Incident(self.model, fault, self.intact, case, path, location, start)

    def overlapping(self, variants: tuple[int, ...], time_h: float) -> Timeline:
        """The timeline of the last fault, which starts at this time while the others are out."""
        levels, fit, later = self.load_levels, self._fit, variants[-1]
        if levels is None or fit is None:
            felt = [earlier for earlier in variants[:-1] if self._is_felt(earlier, later)]
            return self.timeline((*felt, later), self.heaviest)
        if not levels.is_long and (at_peak := self._unlimited(variants)):
            return at_peak
        peaks = self._peaks(later)
        slots = fit.slots(self.fault_of(later).repair_h)
        slot = slots.at(time_h / self.model.evaluator.profiles.step_h)
        plan = partial(self._timeline_at, variants, start_h=slots.start_h.item(slot))
        number, top = int(peaks.case_at(slots.middle[slot])), len(peaks.steps) - 1
        if not levels.is_long:
            return plan(peaks.case(number))
        # Begin with one of a few cases, whose timelines serve many overlaps.
        below = peaks.share_below
        level = np.ceil(below[number + 1] * _OVERLAP_LEVELS) / _OVERLAP_LEVELS
        number = int(np.clip(np.searchsorted(below, level) - 1, number, top))
        case = peaks.case(top if self._unlimited(variants) else number)
        return fit.withstanding(plan, case, lambda _: slots.met_by(slot))[0]

    def _unlimited(self, variants: tuple[int, ...]) -> Timeline | None:
        """The timeline at the highest of ordered peaks, if no limit binds and no moment matters."""
        peaks = self._peaks(variants[-1])
        if not peaks.ordered:
            return None
        top = peaks.case(len(peaks.steps) - 1)
        # Each fault alone is known already, or is needed anyway.
        for some in (*((max(each, ~each),) for each in variants[::-1]), variants):
            at_peak = self.timeline(some, top)
            if at_peak.limited or at_peak.reads_start:
                return None
        return at_peak

    def _is_felt(self, earlier: int, later: int) -> bool:
        dead_end, fault = self._dead_end(earlier), self.fault_of(later)
        return dead_end is None or not fault.sections or not dead_end.isdisjoint(fault.sections)

    def _find_dead_end(self, variant: int) -> frozenset[int] | None:
        """The sections that a fault leaves dark, if one device feeds them and they have no tie."""
        model, intact = self.model, self.intact
        if model.features not in DEAD_END_SUPPORTS:
            return None
        grid, timeline = model.grid, self.timeline((variant,), self.heaviest)
        closed = intact.closed.copy()
        closed[timeline.switched] ^= True
        dark = intact.live & ~grid.live(closed)
        around = grid.graph.boundary(dark) & grid.devices.closable
        inside = grid.graph.touching(dark)[timeline.switched].all() and not timeline.stuck
        if around.sum() != 1 or not inside or not dark[list(self.fault_of(variant).sections)].all():
            return None
        return frozenset(np.flatnonzero(dark).tolist())

    def _start(self, start_h: float | None) -> Start | None:
        if start_h is None or self._fit is None:
            return None
        profiles = self.model.evaluator.profiles
        step = int(start_h / profiles.step_h) % len(profiles.factors)
        return Start(start_h, step, self._fit.batteries, self.load_levels)

    def _timeline_at(
        self, variants: tuple[int, ...], case: Case, start_h: float | None
    ) -> Timeline:
        """Most timelines are the same for every start, and are kept only once."""
        timeline = self.timeline(variants, case)
        if start_h is None or not timeline.reads_start:
            return timeline
        return self.timeline(variants, case, start_h)

    def _timeline(
        self, variants: tuple[int, ...], case: Case, start_h: float | None = None
    ) -> Timeline:
        earlier = [
            self._timeline_at((*variants[:place], max(variant, ~variant)), case, start_h)
            for place, variant in enumerate(variants[:-1])
        ]
        background, fault = self._background(variants[:-1], earlier), self.fault_of(variants[-1])
        path = EventPath(self.variants[variants[-1]][1])
        incident = Incident(self.model, fault, background, case, path, None, self._start(start_h))
        timeline = summarise(incident, self._sustained_after_h, path.branch_points)
        found, is_load = self._found, self.model.grid.elements.injections.is_load
        found.breaches |= timeline.breaches
        self.note_plan(incident, self.variants[variants[-1]][0])
        found.curtailed = found.curtailed or not is_load[timeline.shed].all()
        if not earlier or self.load_levels is None:
            return timeline
        # What the earlier faults leave depends on the load and the moment too.
        before = earlier[-1]
        return replace(
            timeline,
            limited=timeline.limited or before.limited,
            reads_start=timeline.reads_start or before.reads_start,
            course=timeline.course._replace(
                load_steps=timeline.course.load_steps + before.course.load_steps
            ),
        )

    def note_plan(self, incident: Incident, fault: int) -> None:
        """Keep what the operator has given up, or left unproven, after a fault."""
        found = self._found
        found.declined |= incident._declined
        if (gap_mw := incident._gap_mw) is not None:
            found.optimised.add(fault)
            found.unproven |= {fault} if gap_mw else set()
            found.gap_mw = max(found.gap_mw, gap_mw)

    def _background(self, variants: tuple[int, ...], timelines: list[Timeline]) -> Background:
        """The state once the switching for each fault, in their order, is done."""
        background = self.intact
        for number, timeline in zip(variants, timelines, strict=True):
            fault = self.fault_of(number)
            left = timeline.charged if number < 0 and timeline.charged else timeline
            closed, out = background.closed.copy(), background.out.copy()
            closed[left.switched] ^= True
            out[left.shed] = True
            out[list(fault.units)] = True
            faulted = background.faulted + fault.sections
            background = Background.of(self.model.grid, closed, out, faulted, left.stuck)
        return background

    def findings(self) -> Findings:
        """What the responses so far have met."""
        clearer, limits = self.model.clearer, self.model.evaluator.limits
        found = Findings(unanswered=clearer.unanswered, located=clearer.has_located)
        found.merge(self._found.packed())
        if limits:
            found.cut_short |= self.model.evaluator.cut_short
            found.relaxed = set(np.flatnonzero(limits.relaxed).tolist())
        if self.load_levels and self._fit and self._plans:
            found.most_levels = max(found.most_levels, 1)
            found.interpolated = (
                self.load_levels.is_interpolated and self.model.evaluator.depends_on_load
            )
            found.margin = self._fit.stress.margin
        return found

    def remarks(self) -> list[Note]:
        """What the protection and the solvers assume. Solving can add a remark, but voids none."""
        return [*self.model.clearer.notes(), *self.model.evaluator.notes()]

    def notes(self, found: Findings | None = None) -> list[Note]:
        """The remarks, and the findings in words; by default this responder's own."""
        found, model = found or self.findings(), self.model
        of_clearing = model.clearer.found_notes(found.unanswered, located=found.located)
        return [*self.remarks(), *of_clearing, *found.notes(model.evaluator.limits)]
