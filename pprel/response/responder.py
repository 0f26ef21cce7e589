"""The one response that both methods share: faults in, timelines out, each worked out once."""

from functools import cache, cached_property, lru_cache

import numpy as np

from pprel.core.assumptions import Note
from pprel.grid.failures import Fault
from pprel.grid.feeders import Feeders
from pprel.grid.load_levels import FEW_STEPS, ONE_CASE, Case, LoadLevels, Windows, by_step
from pprel.response.event_tree import BASE_OUTCOME, BranchPoints, EventPath, Outcome, unfold
from pprel.response.features import ANY_SHEDDING, Feature
from pprel.response.findings import Findings
from pprel.response.incident import LOCATION, Incident
from pprel.response.load_levels import PlansByLevel, plan_levels
from pprel.response.model import ResponseModel
from pprel.response.protection.clearing import FaultLocation
from pprel.response.restoration import tree_pass
from pprel.response.state import Background
from pprel.response.timeline import Timeline, summarise

# With these alone, a dead end that is cut off changes nothing for a fault outside it.
DEAD_END_SUPPORTS = Feature.PROFILE | Feature.SPURIOUS_OPENING | ANY_SHEDDING
_OVERLAP_LEVELS = 16
_KEPT_DEAD_ENDS = 1000
_KEPT_OVERLAPS = 100_000


class Responder:
    """Timelines of single faults, by load level, and of faults that meet earlier ones.

    A variant is a fault with one outcome of its event tree. Variant n, for n up to the number of
    faults, is fault n with its base outcome.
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
        self._branches: dict[int, tuple[list[int], list[float]]] = {}
        self._found = Findings()
        evaluator, limits = model.evaluator, model.evaluator.limits
        varies = evaluator.depends_on_load and len(evaluator.profiles.factors) > 1
        if varies and load_levels is None:
            load_levels = LoadLevels(evaluator.profiles, feeders.of_injection)
        self.load_levels = load_levels
        self.heaviest = (self.load_levels.heaviest_step() if self.load_levels else 0,)
        if limits is not None:
            limits.at(*self.heaviest)  # an intact net that diverges is an error at once

        loads = model.grid.loads
        weight = loads.customers / (loads.customers.sum() or 1)
        weight = weight + loads.connected_mva / (loads.connected_mva.sum() or 1)
        self._weight_below = np.r_[0, np.cumsum(weight)]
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
            steps = self.extreme_steps(np.flatnonzero(quick.answers).tolist())
            quick.screen(limits, steps)
            self._found.screened = int(quick.answers.sum())
        return quick

    def extreme_steps(self, faults: list[int]) -> list[int]:
        """The heaviest and the lightest cases that these faults can meet, the heaviest first."""
        steps = set()
        if self.load_levels is not None:
            longest_first = sorted({self.window_of(self.faults[f]) for f in faults}, reverse=True)
            for feeder, shortest_h in dict(longest_first).items():
                windows = self.load_levels.windows(feeder, shortest_h)
                extremes = windows.steps[[0, -1]] if windows.ordered else windows.steps
                steps |= set(extremes.ravel().tolist())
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
        return self.faults[self.variants[variant][0]]

    def branches(self, fault: int) -> tuple[list[int], list[float]]:
        """The variants of a fault, and their probabilities."""
        if self._is_quick(fault):
            return [fault], [1.0]
        if fault not in self._branches:
            windows, numbers = self.windows(fault), {BASE_OUTCOME: fault}

            def ask(outcome: Outcome) -> BranchPoints:
                if outcome not in numbers:
                    numbers[outcome] = len(self.variants)
                    self.variants.append((fault, outcome))
                lightest, heaviest = (
                    self.timeline((numbers[outcome],), windows.case(case)).branch_points
                    for case in (0, len(windows.steps) - 1)
                )
                return heaviest | lightest

            tree = unfold(ask, always=LOCATION)
            self._found.cut_off = max(self._found.cut_off, float(tree.cut_off))
            self._branches[fault] = (
                [numbers[outcome] for outcome in tree.outcomes],
                tree.probability,
            )
        return self._branches[fault]

    def windows(self, variant: int) -> Windows:
        """The load cases that a fault can meet."""
        return (
            self.load_levels.windows(*self.window_of(self.fault_of(variant)))
            if self.load_levels
            else ONE_CASE
        )

    def plans(self, variant: int) -> PlansByLevel:
        """The timelines of a fault on the intact grid."""
        if variant not in self._plans and self.quick is not None and self._is_quick(variant):
            edges = np.array([0, len(self.windows(variant).steps)])
            self._plans[variant] = PlansByLevel(
                edges, [self.quick.timeline(variant)], np.ones(1), 0.0
            )
        if variant not in self._plans:
            windows, repair_h = self.windows(variant), self.fault_of(variant).repair_h
            self._plans[variant] = plan_levels(
                windows,
                lambda case: self.timeline((variant,), windows.case(case)),
                cache(lambda timeline: self._impact(timeline, repair_h)),
            )
        return self._plans[variant]

    def worst_step(self, fault: Fault) -> int:
        """The step of the profile in which this fault does most harm; of equals, the heaviest."""
        if self.load_levels is None:
            profiles = self.model.evaluator.profiles
            return int(np.argmax(by_step(profiles, profiles.p_mw, profiles.flow_column)))
        alone = Responder(
            self.model, [fault], self._feeders, self._sustained_after_h, self.load_levels
        )
        plans, windows = alone.plans(0), alone.windows(0)
        impact = [self._impact(timeline, fault.repair_h) for timeline in plans.timelines]
        cases = windows.case_at(np.arange(len(self.model.evaluator.profiles.factors)) + 0.5)
        harm = np.repeat(impact, np.diff(plans.edges))[cases]
        return int(np.lexsort((-self.load_levels.system_mw, -harm.round(12)))[0])

    def incident_at(
        self, fault: Fault, step: int, path: EventPath, location: FaultLocation | None = None
    ) -> Incident:
        """A fault on the intact grid in the middle of a step, planned for all of its window."""
        case: Case = (step,)
        if self.load_levels is not None:
            case = self.load_levels.window_from(step + 0.5, fault.repair_h)
        return Incident(self.model, fault, self.intact, case, path, location)

    def overlapping(self, variants: tuple[int, ...], case: int) -> Timeline:
        """The timeline of the last fault, while the ones before it await their repair."""
        if self.load_levels is None:
            later = variants[-1]
            felt = [earlier for earlier in variants[:-1] if self._is_felt(earlier, later)]
            return self.timeline((*felt, later), self.heaviest)
        windows = self.windows(variants[-1])
        cases = len(windows.steps)
        if windows.ordered and not any(self.plans(f).timelines[-1].limited for f in variants):
            at_peak = self.timeline(variants, windows.case(cases - 1))
            if not at_peak.limited:
                return at_peak
        if windows.ordered and cases > FEW_STEPS:
            below = windows.share_below
            level = np.ceil(below[case + 1] * _OVERLAP_LEVELS) / _OVERLAP_LEVELS
            case = int(np.clip(np.searchsorted(below, level) - 1, case, cases - 1))
        return self.timeline(variants, windows.case(case))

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

    def _timeline(self, variants: tuple[int, ...], case: Case) -> Timeline:
        background = self._background(variants[:-1], case)
        path = EventPath(self.variants[variants[-1]][1])
        incident = Incident(self.model, self.fault_of(variants[-1]), background, case, path)
        timeline = summarise(incident, self._sustained_after_h, path.branch_points)
        found, is_load = self._found, self.model.grid.elements.injections.is_load
        found.breaches |= timeline.breaches
        found.declined |= incident._declined
        found.overlap_refusals |= len(variants) > 1 and bool(timeline.branch_points)
        found.curtailed = found.curtailed or not is_load[timeline.shed].all()
        return timeline

    def _background(self, variants: tuple[int, ...], case: Case) -> Background:
        """The state once the switching for each fault, in their order, is done."""
        background = self.intact
        for count, number in enumerate(variants, start=1):
            fault, timeline = self.fault_of(number), self.timeline(variants[:count], case)
            closed, out = background.closed.copy(), background.out.copy()
            closed[timeline.switched] ^= True
            out[timeline.shed] = True
            out[list(fault.units)] = True
            faulted = background.faulted + fault.sections
            background = Background.of(self.model.grid, closed, out, faulted, timeline.stuck)
        return background

    def _impact(self, timeline: Timeline, repair_h: float) -> float:
        outages, below = timeline.outages, self._weight_below
        hours = outages["end_h"] - outages["start_h"] + outages["waits"] * repair_h
        hours = np.maximum(
            hours - outages["on_return"] * repair_h, 0.1 * outages["waits"] * repair_h
        )
        return float(hours @ (below[outages["last"]] - below[outages["first"]]))

    def findings(self) -> Findings:
        """What the responses so far have met."""
        clearer, limits = self.model.clearer, self.model.evaluator.limits
        found = Findings(unanswered=clearer.unanswered, located=clearer.has_located)
        found.merge(self._found.packed())
        if limits:
            found.relaxed = set(np.flatnonzero(limits.relaxed).tolist())
        if self.load_levels and (plans := self._plans.values()):
            found.most_levels = max(len(own.timelines) for own in plans)
            found.overstated = max(own.overstated for own in plans)
        return found

    def remarks(self) -> list[Note]:
        """What the protection and the solvers assume. Solving can add a remark, but voids none."""
        return [*self.model.clearer.notes(), *self.model.evaluator.notes()]

    def notes(self, found: Findings | None = None) -> list[Note]:
        """The remarks, and the findings in words; by default this responder's own."""
        found, model = found or self.findings(), self.model
        of_clearing = model.clearer.found_notes(found.unanswered, located=found.located)
        return [*self.remarks(), *of_clearing, *found.notes(model.evaluator.limits)]
