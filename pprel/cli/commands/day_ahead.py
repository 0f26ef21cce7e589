"""`pprel day-ahead`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from pprel.cli import inputs, options
from pprel.cli.delivery import Delivery
from pprel.cli.output import one_line
from pprel.cli.workers import WorkerOptions
from pprel.studies.short_term.day_ahead import run_day_ahead
from pprel.studies.short_term.step_names import steps_with

NOT_PASSED = 3


class ShortTermModel(StrEnum):
    AC = "ac"
    DC = "dc"
    COPPER_PLATE = "copper-plate"


class ShortTermMethod(StrEnum):
    FORM = "form"
    MONTE_CARLO = "monte-carlo"


class UnitCommitment(StrEnum):
    ALL = "all"
    MERIT_ORDER = "merit-order"


def day_ahead(
    source: inputs.Net,
    forecast: Annotated[
        Path,
        typer.Argument(metavar="FORECAST", help="A CSV or xlsx file with a row for each step."),
    ],
    *,
    threshold: Annotated[float, typer.Option(help="The highest PLC that passes.")] = 0.002,
    pgc_threshold: Annotated[
        float | None, typer.Option(help="The highest PGC that passes.  [default: --threshold]")
    ] = None,
    model: Annotated[
        ShortTermModel, typer.Option(help="How the network is modelled.")
    ] = ShortTermModel.AC,
    method: Annotated[
        ShortTermMethod, typer.Option(help="Enumerate outages with FORM, or sample states.")
    ] = ShortTermMethod.FORM,
    commitment: Annotated[
        UnitCommitment, typer.Option(help="Run all units, or only those that are needed.")
    ] = UnitCommitment.ALL,
    reserve: Annotated[
        float | None,
        typer.Option(help="Commit units for the load plus this share of it, such as 0.2."),
    ] = None,
    wind_in_reserve: Annotated[
        bool, typer.Option("--wind-in-reserve", help="Count the wind forecast towards --reserve.")
    ] = False,
    lead_time_h: Annotated[
        float, typer.Option(help="The hours over which elements may have failed.")
    ] = 1.0,
    growing_lead_time: Annotated[
        bool, typer.Option("--growing-lead-time", help="Let the lead time grow with each step.")
    ] = False,
    load_sigma: Annotated[
        float, typer.Option(help="The load forecast's relative standard error.")
    ] = 0.01,
    gap: Annotated[float, typer.Option(help="Enumerate until the bounds are this close.")] = 1e-5,
    modes: Annotated[
        int | None, typer.Option(help="Keep this many failure modes of a state.  [default: all]")
    ] = None,
    precision: Annotated[
        float, typer.Option(help="The relative 95 % half-width of what is sampled.")
    ] = 0.1,
    seed: Annotated[int, typer.Option(help="The seed of what is sampled.")] = 0,
    engine: options.Engine = options.EngineName.AUTO,
    workers: WorkerOptions,
    delivery: Delivery,
    reading: inputs.DatedReading,
) -> None:
    """Find the risk of curtailing load (PLC) and renewables (PGC) at each step of a forecast.

    The exit status is 0 if every step passes on its upper bounds, 3 if one fails or is undecided,
    and 2 for bad input. With --out, results are printed only on a terminal, and one line on
    stderr names the steps that do not pass.
    """
    study: dict[str, Any] = {
        "threshold": threshold,
        "pgc_threshold": pgc_threshold,
        "model": model.name.lower(),
        "method": method.name.lower(),
        "commitment": commitment.name.lower(),
        "reserve": reserve,
        "wind_in_reserve": wind_in_reserve,
        "lead_time_h": lead_time_h,
        "growing_lead_time": growing_lead_time,
        "load_sigma": load_sigma,
        "gap": gap,
        "modes": modes,
        "precision": precision,
        "seed": seed,
        "engine": engine.value,
    }
    delivery.check(*source.files, forecast)
    steps = reading.series(forecast)
    net = source.load(reading, sheet_is_taken=True)
    with workers.options() as where:
        result = run_day_ahead(net, steps, **study, **where)
    if delivery.out is None or delivery.as_json or sys.stdout.isatty():
        delivery.show(result, net)
    # A script reads one table from a CSV file.
    only_steps = delivery.out is not None and delivery.out.suffix.lower() == ".csv"
    delivery.write(result.steps.reset_index(names="step") if only_steps else result, net)
    if not result.passed:
        if delivery.out is not None:  # cron mails what a job prints
            named = [(v, steps_with(result.steps, v)) for v in ("fail", "undecided")]
            line = "; ".join(f"{verdict}: {names}" for verdict, names in named if names)
            typer.echo(f"{line}. See {one_line(delivery.out)}.", err=True)
        raise typer.Exit(NOT_PASSED)
