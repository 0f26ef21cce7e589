"""Sequential simulation in continuous time."""

import warnings
from collections.abc import Iterable
from dataclasses import asdict

import numpy as np
from pandapower import pandapowerNet

from pprel.data.notes import Note
from pprel.errors import InputError, PrecisionWarning
from pprel.response.incident import Operator
from pprel.response.rules import SheddingRule
from pprel.sampling.streams import HOURS_PER_YEAR, Streams
from pprel.sampling.weather import Climate, Weather
from pprel.studies import options
from pprel.studies.expectation import expect
from pprel.studies.indices import index_weights
from pprel.studies.progress import progress_bar
from pprel.studies.result import Result
from pprel.studies.simulation.exposure import adverse_shares, ignored_shares
from pprel.studies.simulation.schedule import Scheduler
from pprel.studies.simulation.stopping import StoppingRule, precision_reached, sample_notes
from pprel.studies.simulation.tally import Counter
from pprel.studies.simulation.totals import Totals
from pprel.studies.study import ProfileSource, Study
from pprel.studies.tables import build_result

BLOCK_YEARS = 1000
_MOST_YEARS = 100_000_000


def run_monte_carlo(
    net: pandapowerNet,
    *,
    years: int | None = None,
    precision: float = 0.02,
    seed: int = 0,
    max_years: int = 5_000_000,
    cemi: Iterable[int] = (2, 3, 4, 5),
    weather: Weather | None = None,
    operator: str | Operator = "textbook",
    shedding: str | SheddingRule = "priority",
    power_flow: bool = True,
    engine: str = "auto",
    profiles: ProfileSource = None,
    sustained_after_min: float = 3,
    progress: bool | None = None,
) -> Result:
    """Reliability indices and their yearly spread, by simulating failures and repairs.

    Outages may overlap. Every figure `x` comes with its standard error `x_se`. The result's tables
    are also written to `net.res_rel_*`; nothing else on the net changes.

    Args:
        net: a pandapower net with `rel_*` data.
        years: how many years to simulate; overrides `precision`.
        precision: stop once the 95 % half-widths of SAIFI, SAIDI and ENS are within this share of
            their means.
        seed: the same seed gives the same result.
        max_years: where a run for a precision gives up, with a `PrecisionWarning`.
        cemi: each n adds `cemi_n`, the share of customers with n or more interruptions in a year.
            `cemi_1` is always given.
        weather: a `pprel.Weather`, whose adverse spells bunch the failures of exposed elements.

    The other options are those of `run_analytic`.
    """
    if years is None:
        precision = options.number("precision", precision, 1e-6, 1)
    else:
        years = options.whole("years", years, 1, _MOST_YEARS)
    most_years = years or options.whole("max_years", max_years, 1, _MOST_YEARS)
    seed = options.whole("seed", seed, 0)
    thresholds = sorted({1, *(options.whole("cemi", n, 1) for n in np.ravel(list(cemi)).tolist())})
    if not isinstance(weather, Weather | None):
        raise InputError(f"weather={weather!r} must be None or a pprel.Weather(...).")
    study = Study(
        net,
        operator=operator,
        shedding=shedding,
        power_flow=power_flow,
        engine=engine,
        profiles=profiles,
        sustained_after_min=sustained_after_min,
    )
    simulation = _Simulation(study, seed, thresholds, weather)
    reached = simulation.run(most_years, None if years else precision, progress)

    totals = simulation.totals
    notes = [*simulation.notes, *sample_notes(totals)]
    if not reached:
        text = (
            f"Stopped at max_years={most_years:,} before reaching precision={precision:g}. "
            "Raise max_years, or ask for less."
        )
        notes.append(Note("warning", "", text))
        warnings.warn(text, PrecisionWarning, stacklevel=2)
    run = study.run_facts(
        "monte_carlo",
        seed=seed,
        years=totals.years,
        precision=np.nan if years else precision,
        precision_reached=precision_reached(totals),
        failures=int(totals.failures.sum()),
        overlaps=totals.overlaps,
        **{
            f"weather_{name}": value for name, value in (asdict(weather) if weather else {}).items()
        },
    )
    return build_result(
        study,
        system=totals.system_figures(),
        feeder=totals.feeder_figures(),
        load=totals.load_figures(),
        element=simulation.element_figures(),
        years=totals.yearly_figures(),
        notes=notes,
        run=run,
    )


class _Simulation:
    """Draw, schedule, count and add up, a block of years at a time."""

    def __init__(
        self, study: Study, seed: int, thresholds: list[int], weather: Weather | None
    ) -> None:
        self._study = study
        self._weights = index_weights(study.grid.loads, study.feeders.of_load)
        climate, self._calm_share = None, 1.0
        if weather is None:
            self.notes = ignored_shares(study)
        else:
            shares, self.notes = adverse_shares(study, weather)
            climate = Climate(weather, shares, seed)
            self._calm_share -= np.nan_to_num(shares).max()
        self._climate = climate
        self._streams = Streams(study.modes, seed, climate)
        self._scheduler = Scheduler(study)
        self._counter = Counter(study, self._weights, thresholds)
        self.totals = Totals(self._weights, len(study.first_mode), thresholds)

    def run(self, most_years: int, precision: float | None, progress: bool | None) -> bool:
        """Simulate `most_years`, or until the precision is met. False if it never is."""
        totals, needed = self.totals, float(most_years)
        rule = None
        if precision is not None:
            known = expect(self._study, self._weights, progress=progress)
            # A storm can merge its failures into one interruption: only the others surely vary.
            variance = known.variance * self._calm_share
            rule = StoppingRule(precision, known._replace(variance=variance))
        with progress_bar(progress, most_years, "yr") as bar:
            while totals.years < min(needed, most_years):
                years = min(BLOCK_YEARS, most_years - totals.years)
                self._add_block(totals.years // BLOCK_YEARS, years)
                if rule is not None:
                    needed = rule.years_needed(totals)
                    bar.total = max(int(min(needed, most_years)), totals.years)
                bar.update(years)
        return totals.years >= needed

    def element_figures(self) -> dict[str, np.ndarray]:
        """The elements' figures. Weather spreads a count of failures beyond Poisson's law."""
        figures, study = self.totals.element_figures(), self._study
        if self._climate is not None:
            by_mode = study.modes.per_yr * self._climate.count_spread()
            added = np.bincount(study.element_of_mode, by_mode)
            added = added / np.sqrt(self.totals.years * HOURS_PER_YEAR)
            figures["failures_se"] = np.hypot(figures["failures_se"], added)
        return figures

    def _add_block(self, block: int, years: int) -> None:
        study = self._study
        history = self._streams.history(block, years)
        spells, mode, overlaps = self._scheduler.spells(history)
        failures = np.bincount(study.element_of_mode[mode], minlength=len(study.first_mode))
        self.totals.add(self._counter.count(spells, years), failures, overlaps)
