"""Draw, schedule, count and add up, a block of years at a time."""

from collections.abc import Callable
from functools import partial
from time import thread_time
from typing import Any

import numpy as np

from pprel.core import options
from pprel.core.assumptions import Note
from pprel.core.constants import HOURS_PER_YEAR
from pprel.errors import InputError
from pprel.sampling.designs import DESIGNS, GroupedStreams
from pprel.sampling.estimators import ratio
from pprel.sampling.streams import History, Streams
from pprel.sampling.weather import Climate, Weather
from pprel.studies.distribution.analytic.expectation import Expectation, expect
from pprel.studies.distribution.indices import SUMMED, index_weights
from pprel.studies.distribution.monte_carlo.control import control_means, excess_spells
from pprel.studies.distribution.monte_carlo.exposure import adverse_shares
from pprel.studies.distribution.monte_carlo.schedule import OutageSchedule, Scheduler
from pprel.studies.distribution.monte_carlo.stopping import (
    WATCHED,
    StoppingRule,
    precision_reached,
    sample_notes,
    tail_notes,
)
from pprel.studies.distribution.monte_carlo.tally import Counter
from pprel.studies.distribution.monte_carlo.totals import (
    Figures,
    Totals,
    block_sums,
    excess_sums,
    group_sums,
)
from pprel.studies.distribution.study import Study

BLOCK_YEARS = 1000
CONTROL = "control"


def method_of(variance_reduction: object, weather: Weather | None) -> str | None:
    """The name of a valid method of variance reduction, or None."""
    if variance_reduction is None:
        return None
    name = variance_reduction
    if isinstance(name, str):
        name = name.split("+")
    if isinstance(name, tuple | list):
        name = "+".join(sorted(map(str, name)))
    method = options.choice("variance_reduction", name, (*DESIGNS, CONTROL), " or None")
    if weather is not None:
        raise InputError(
            f"variance_reduction={method!r} cannot be used with weather, which ties the failures "
            "to one another. Leave out one of the two."
        )
    return method


class Simulator:
    """Simulates any block of a run, and reads the estimates off the blocks' totals."""

    def __init__(
        self,
        study: Study,
        *,
        seed: int,
        thresholds: list[int],
        weather: Weather | None,
        variance_reduction: str | tuple[str, ...] | None = None,
        drawn_per_yr: np.ndarray | None = None,
    ) -> None:
        self.method = method_of(variance_reduction, weather)
        self._study, self._thresholds = study, thresholds
        self._weights = index_weights(study.grid.loads, study.feeders.of_load)
        climate, self._calm_share = None, 1.0
        self._notes: list[Note] = []
        if weather is not None:
            shares, self._notes = adverse_shares(study, weather)
            climate = Climate(weather, shares, seed)
            self._calm_share -= np.nan_to_num(shares).max()
        self._climate = climate
        self._streams = self._plain_streams = Streams(study.modes, seed, climate, drawn_per_yr)
        self._group_years = 1
        if self.method in DESIGNS:
            self._streams = GroupedStreams(study.modes, seed, DESIGNS[self.method])
            self._group_years = DESIGNS[self.method].group_years
        self._known: Expectation | None = None
        self._scheduler = Scheduler(study)
        self._counter = Counter(study, self._weights, thresholds)

    def block(self, number: int, years: int) -> Figures:
        """The sums of the first `years` of a block, which depend on no other block."""
        history = self._streams.history(number, years)
        schedule = self._scheduler.spells(history, displaced=self.method == CONTROL)
        tally = self._counter.count(schedule.spells, years, self._group_years)
        failures = self._by_element(schedule.failures)
        sums = block_sums(tally, failures, schedule.overlaps)
        if self._group_years > 1:
            year = np.minimum(schedule.failures.time_h / HOURS_PER_YEAR, years - 1).astype(int)
            element = self._study.element_of_mode[schedule.failures.mode]
            sums |= group_sums(tally, self._group_years, year, element)
        if self.method == CONTROL:
            spells = excess_spells(schedule, len(self._weights.by_load))
            dropped = self._by_element(history) - failures
            excess = self._counter.count(spells, years)
            sums |= excess_sums(excess, dropped, self._weights.system_base)
        return sums

    def schedule(self, number: int, years: int) -> OutageSchedule:
        """The failures and outages behind a block's sums."""
        return self._scheduler.spells(self._streams.history(number, years))

    def new_totals(self) -> Totals:
        """Totals to add the blocks to, in their order."""
        control = None
        if self.method == CONTROL:
            control = control_means(self._study, self._weights, self.expectation(progress=False))
        return Totals(self._weights, self._thresholds, control)

    def expectation(self, *, progress: bool | None) -> Expectation:
        """What the single faults are known to give."""
        if self._known is None:
            self._known = expect(self._study, self._weights, progress=progress)
        return self._known

    def stopping_rule(self, precision: float, progress: bool | None) -> StoppingRule:
        """The rule that says how many years this precision needs."""
        known = self.expectation(progress=progress)
        # A storm can merge its failures into one interruption: only the others surely vary.
        known = known._replace(variance=known.variance * self._calm_share)
        return StoppingRule(precision, known, self._study.modes)

    def parts(self, totals: Totals) -> dict[str, Any]:
        """The arguments of `build_result`, with `facts` to go into its `run`."""
        return {
            "system": totals.system_figures(),
            "feeder": totals.feeder_figures(),
            "load": totals.load_figures(),
            "element": self._element_figures(totals),
            "years": totals.yearly_table(),
            "notes": [*self._notes, *sample_notes(totals), *tail_notes(self._study.modes)],
            "facts": {
                "precision_reached": precision_reached(totals),
                "failures": int(totals.sums["failures"].sum()),
                "overlaps": int(totals.sums["overlaps"]),
                **(self._gains(totals) if self.method else {}),
            },
        }

    def _by_element(self, history: History) -> np.ndarray:
        study = self._study
        return np.bincount(study.element_of_mode[history.mode], minlength=len(study.first_mode))

    def _gains(self, totals: Totals) -> dict[str, Any]:
        """The variance of the plain mean of the same years, over that of the estimate."""
        gain = ratio(totals.system_means(plain=True).se, totals.system_means().se) ** 2
        cpu_ratio = self._cpu_ratio(min(totals.years, BLOCK_YEARS))
        facts: dict[str, Any] = {"variance_reduction": self.method}
        if self.method == CONTROL:
            facts["interacting_overlaps"] = int(totals.sums["interactions"])
        for index in WATCHED:
            facts[f"variance_gain_{SUMMED[index]}"] = float(gain[index])
            facts[f"cpu_gain_{SUMMED[index]}"] = float(gain[index] / cpu_ratio)
        return facts

    def _cpu_ratio(self, years: int) -> float:
        """The time of the first block over that of a plain one with the same failures."""
        history = self._streams.history(0, years)

        def plain() -> None:
            self._plain_streams.history(0, years)
            spells, failures, overlaps, _ = self._scheduler.spells(history)
            block_sums(self._counter.count(spells, years), self._by_element(failures), overlaps)

        return float(ratio(np.array(_cpu_s(partial(self.block, 0, years))), _cpu_s(plain)))

    def _element_figures(self, totals: Totals) -> Figures:
        """Weather spreads a count of failures beyond Poisson's law."""
        figures, study = totals.element_figures(), self._study
        if self._climate is not None:
            by_mode = study.modes.per_yr * self._climate.count_spread()
            added = np.bincount(study.element_of_mode, by_mode)
            added = added / np.sqrt(totals.years * HOURS_PER_YEAR)
            figures["failures_se"] = np.hypot(figures["failures_se"], added)
        return figures


def _cpu_s(work: Callable[[], object]) -> float:
    """The second of two runs: the first may load kernels and work out timelines."""
    work()
    start_s = thread_time()
    work()
    return thread_time() - start_s
