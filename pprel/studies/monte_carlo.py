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
from pprel.sampling.weather import Weather
from pprel.studies import options
from pprel.studies.progress import progress_bar
from pprel.studies.result import Result
from pprel.studies.simulation.simulator import BLOCK_YEARS, Simulator
from pprel.studies.simulation.totals import Totals
from pprel.studies.study import ProfileSource, Study
from pprel.studies.tables import build_result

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
    simulator = Simulator(study, seed=seed, thresholds=thresholds, weather=weather)
    totals = simulator.new_totals()
    reached = _run(simulator, totals, most_years, None if years else precision, progress)

    parts = simulator.parts(totals)
    notes = parts["notes"]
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
        **parts.pop("facts"),
        **{
            f"weather_{name}": value for name, value in (asdict(weather) if weather else {}).items()
        },
    )
    return build_result(study, **parts, run=run)


def _run(
    simulator: Simulator,
    totals: Totals,
    most_years: int,
    precision: float | None,
    progress: bool | None,
) -> bool:
    """Simulate `most_years`, or until the precision is met. False if it never is."""
    needed = float(most_years)
    rule = None if precision is None else simulator.stopping_rule(precision, progress)
    with progress_bar(progress, most_years, "yr") as bar:
        while totals.years < min(needed, most_years):
            years = min(BLOCK_YEARS, most_years - totals.years)
            totals.add(simulator.block(totals.years // BLOCK_YEARS, years))
            if rule is not None:
                needed = rule.years_needed(totals)
                bar.total = max(int(min(needed, most_years)), totals.years)
            bar.update(years)
    return totals.years >= needed
