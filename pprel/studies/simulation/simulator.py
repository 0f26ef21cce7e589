"""Draw, schedule, count and add up, a block of years at a time."""

from typing import Any

import numpy as np

from pprel.sampling.streams import HOURS_PER_YEAR, Streams
from pprel.sampling.weather import Climate, Weather
from pprel.studies.expectation import expect
from pprel.studies.indices import index_weights
from pprel.studies.simulation.exposure import adverse_shares, ignored_shares
from pprel.studies.simulation.schedule import Scheduler
from pprel.studies.simulation.stopping import StoppingRule, precision_reached, sample_notes
from pprel.studies.simulation.tally import Counter
from pprel.studies.simulation.totals import Figures, Totals, block_sums
from pprel.studies.study import Study

BLOCK_YEARS = 1000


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
    ) -> None:
        self._study, self._thresholds = study, thresholds
        self._weights = index_weights(study.grid.loads, study.feeders.of_load)
        climate, self._calm_share = None, 1.0
        if weather is None:
            self._notes = ignored_shares(study)
        else:
            shares, self._notes = adverse_shares(study, weather)
            climate = Climate(weather, shares, seed)
            self._calm_share -= np.nan_to_num(shares).max()
        self._climate = climate
        self._streams = Streams(study.modes, seed, climate)
        self._scheduler = Scheduler(study)
        self._counter = Counter(study, self._weights, thresholds)

    def block(self, number: int, years: int) -> Figures:
        """The sums of the first `years` of a block, which depend on no other block."""
        study = self._study
        spells, mode, overlaps = self._scheduler.spells(self._streams.history(number, years))
        failures = np.bincount(study.element_of_mode[mode], minlength=len(study.first_mode))
        return block_sums(self._counter.count(spells, years), failures, overlaps)

    def new_totals(self) -> Totals:
        """Totals to add the blocks to, in their order."""
        return Totals(self._weights, self._thresholds)

    def stopping_rule(self, precision: float, progress: bool | None) -> StoppingRule:
        """The rule that says how many years this precision needs."""
        known = expect(self._study, self._weights, progress=progress)
        # A storm can merge its failures into one interruption: only the others surely vary.
        return StoppingRule(precision, known._replace(variance=known.variance * self._calm_share))

    def parts(self, totals: Totals) -> dict[str, Any]:
        """The arguments of `build_result`, with `facts` to go into its `run`."""
        return {
            "system": totals.system_figures(),
            "feeder": totals.feeder_figures(),
            "load": totals.load_figures(),
            "element": self._element_figures(totals),
            "years": totals.yearly_figures(),
            "notes": [*self._notes, *sample_notes(totals)],
            "facts": {
                "precision_reached": precision_reached(totals),
                "failures": int(totals.sums["failures"].sum()),
                "overlaps": int(totals.sums["overlaps"]),
            },
        }

    def _element_figures(self, totals: Totals) -> Figures:
        """Weather spreads a count of failures beyond Poisson's law."""
        figures, study = totals.element_figures(), self._study
        if self._climate is not None:
            by_mode = study.modes.per_yr * self._climate.count_spread()
            added = np.bincount(study.element_of_mode, by_mode)
            added = added / np.sqrt(totals.years * HOURS_PER_YEAR)
            figures["failures_se"] = np.hypot(figures["failures_se"], added)
        return figures
