"""Sequential simulation in continuous time."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from pprel.core import options
from pprel.core.assumptions import Note, announce
from pprel.errors import PrecisionWarning
from pprel.execution.checkpoint import Checkpoint
from pprel.execution.long_run import LongRun, partial_note
from pprel.execution.workers import Workers
from pprel.response.incident import Operator
from pprel.response.remedial.rules import SheddingRule
from pprel.sampling.weather import Weather
from pprel.studies.distribution.monte_carlo.export import outage_log, require_loggable
from pprel.studies.distribution.monte_carlo.options import SamplingOptions
from pprel.studies.distribution.monte_carlo.pooled import PooledStudy
from pprel.studies.distribution.monte_carlo.resumed import (
    AS_FIRST_READ,
    fit_resumed,
    has_other_rows,
)
from pprel.studies.distribution.monte_carlo.simulator import BLOCK_YEARS
from pprel.studies.distribution.monte_carlo.stopping import sample_notes
from pprel.studies.distribution.options import ProfileSource, StudyOptions
from pprel.studies.distribution.result import Result
from pprel.studies.distribution.tables import build_result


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
    taps: str = "auto",
    profiles: ProfileSource = None,
    sustained_after_min: float = 3,
    variance_reduction: str | tuple[str, ...] | None = None,
    n_jobs: int = 1,
    executor: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    log: bool = False,
    progress: bool | None = None,
) -> Result:
    """Reliability indices and their yearly spread, by simulating failures and repairs.

    Outages may overlap. Every figure `x` comes with its standard error `x_se`. The result's tables
    are also written to `net.res_rel_*`; nothing else on the net changes. Ctrl-C returns the years
    that are finished, with `run["partial"]` set.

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
        operator: who restores supply, as in `run_analytic`.
        shedding: the order in which loads are shed, as in `run_analytic`.
        power_flow: whether each state after a fault must hold the voltage and loading limits.
        engine: `"auto"`, or `"pandapower"` to send every state through `runpp`.
        taps: `"auto"` lets tap changers with a controller or `autoTap` settle in the intact net
            and in each lasting state; `"fixed"` leaves them as they stand.
        profiles: a time series of the loads and units, as in `run_analytic`.
        sustained_after_min: interruptions up to this length are momentary.
        variance_reduction: "antithetic", "stratified", "antithetic+stratified" or "control".
        n_jobs: how many processes simulate; -1 for every core. The figures do not depend on it.
        executor: a Dask `distributed.Client` or a `concurrent.futures.Executor` to simulate on.
        checkpoint: a file that keeps the finished years, and from which the same call resumes.
        log: also give the interruptions as `result.log`, which `pprel.incidents.read_log` reads.
            It needs `years` of at most 500, and lists at most a million faults.
        progress: whether to show a bar; by default only in a terminal or notebook.

    Returns:
        A `Result` like that of `run_analytic`, with standard errors, the indices that need whole
        years such as `cemi_n`, and the table `years`.

    Raises:
        InputError: for bad data or options, naming the place and the remedy.

    Example:
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> result = pprel.run_monte_carlo(net, years=2000, seed=1, power_flow=False)
        >>> bool(abs(result.system.saifi - 0.248) < 3 * result.system.saifi_se)
        True
    """
    sampling = SamplingOptions(
        years=years, precision=precision, seed=seed, max_years=max_years, cemi=cemi, weather=weather
    )
    workers = Workers(n_jobs, executor)
    settings = StudyOptions(
        operator=operator,
        shedding=shedding,
        power_flow=power_flow,
        engine=engine,
        taps=taps,
        profiles=profiles,
        sustained_after_min=sustained_after_min,
    )
    study = PooledStudy(net, settings, sampling, variance_reduction)
    file = (
        None
        if checkpoint is None
        else Checkpoint(checkpoint, study.fingerprint(), study.first_digests)
    )
    if file and (saved := file.load()) and has_other_rows(saved.state, study):
        settings = replace(settings, as_first_read=True)
        study = PooledStudy(net, settings, sampling, variance_reduction)
    if options.flag("log", log):
        require_loggable(study, sampling.years, variance_reduction)
    totals = study.simulator.new_totals()
    long_run = LongRun(
        job=study.job,
        sums=totals,
        block_years=BLOCK_YEARS,
        most_years=sampling.most_years,
        workers=workers,
        checkpoint=file,
        remarks=study.report,
    )
    study.earlier = long_run.resume()
    if file:
        fit_resumed(totals, study, file)
    reread = [AS_FIRST_READ] * settings.as_first_read
    announce(reread)
    years_needed = None
    if sampling.precision:
        rule = study.simulator.stopping_rule(sampling.precision, progress)
        years_needed = partial(rule.years_needed, totals)
    finished = long_run.run(years_needed, progress)

    parts = study.simulator.parts(totals)
    if not log:  # a log is a history, and wanted however short
        announce([*sample_notes(totals), *long_run.notes()], PrecisionWarning)
    parts["notes"] += [*long_run.notes(), *reread]
    if not finished:
        parts["notes"].append(partial_note(totals.years))
    elif years_needed and totals.years < years_needed():
        text = (
            f"Stopped at max_years={sampling.most_years:,} before reaching "
            f"precision={precision:g}. Raise max_years, or ask for less."
        )
        parts["notes"].append(Note("warning", "", text))
        warnings.warn(text, PrecisionWarning, stacklevel=2)
    run = study.run_facts(
        "monte_carlo",
        seed=sampling.seed,
        years=totals.years,
        partial=not finished,
        precision=sampling.precision or np.nan,
        **parts.pop("facts"),
        **sampling.weather_facts(),
    )
    result = build_result(study, **parts, run=run)
    if log:
        schedule = study.simulator.schedule(0, totals.years)
        result = replace(result, log=outage_log(study, schedule, totals.years))
    return result
