"""`pprel day-ahead`."""

import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from pprel.cli import options, series
from pprel.cli.nets import load_net
from pprel.cli.output import json_text, plain_messages, print_text
from pprel.cli.workers import workers
from pprel.data.files.atomic import check_writable, write_atomically
from pprel.errors import InputError
from pprel.studies.day_ahead import run_day_ahead

NOT_PASSED = 3


class Model(StrEnum):
    AC = "ac"
    DC = "dc"
    COPPER_PLATE = "copper-plate"


class Method(StrEnum):
    FORM = "form"
    MONTE_CARLO = "monte-carlo"


def day_ahead(
    net: options.Net,
    forecast: Annotated[
        Path,
        typer.Argument(metavar="FORECAST", help="A CSV or xlsx file with a row for each step."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the steps as .csv, or the whole result as .json."),
    ] = None,
    threshold: Annotated[float, typer.Option(help="The highest PLC that passes.")] = 0.002,
    pgc_threshold: Annotated[
        float | None, typer.Option(help="The highest PGC that passes.  [default: --threshold]")
    ] = None,
    model: Annotated[Model, typer.Option(help="How the network is modelled.")] = Model.AC,
    method: Annotated[
        Method, typer.Option(help="Enumerate outages with FORM, or sample states.")
    ] = Method.FORM,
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
    engine: Annotated[
        options.Engine, typer.Option(help="pandapower confirms AC solutions with runpp, slowly.")
    ] = options.Engine.AUTO,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    typical_data: options.TypicalData = False,
    allow_pickle: options.AllowPickle = False,
    decimal: series.Decimal = None,
    dayfirst: series.DayFirst = None,
    encoding: series.Encoding = None,
    timezone: series.Timezone = None,
    sheet: series.Sheet = None,
) -> None:
    """Find the risk of curtailing load (PLC) and renewables (PGC) at each step of a forecast.

    The exit status is 0 if every step passes on its upper bounds, 3 if one fails or is undecided,
    and 2 for bad input. With --out, results are printed only on a terminal.
    """
    study: dict[str, Any] = {
        "threshold": threshold,
        "pgc_threshold": pgc_threshold,
        "model": model.name.lower(),
        "method": method.name.lower(),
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
    with plain_messages(*study, *series.FLAGS):
        if out is not None:
            _check_out(out, net, forecast)
        steps = series.settled(
            forecast,
            decimal=decimal,
            dayfirst=dayfirst,
            encoding=encoding,
            timezone=timezone,
            sheet=sheet,
        )
        grid = load_net(net, typical_data=typical_data, allow_pickle=allow_pickle)
        with workers(jobs, scheduler) as where:
            result = run_day_ahead(grid, steps, **study, **where)
        if out is not None:
            whole = {"passed": result.passed, **result.tables()}
            whole |= {"system": result.system, "run": result.run}
            is_csv = out.suffix.lower() == ".csv"
            write_atomically(out, _csv(result.steps) if is_csv else json_text(whole) + "\n")
    if out is None or sys.stdout.isatty():
        print_text(result.summary())
    if not result.passed:
        raise typer.Exit(NOT_PASSED)


def _check_out(out: Path, *inputs: str | Path) -> None:
    if out.suffix.lower() not in (".csv", ".json"):
        raise InputError(f"--out {out} is of an unknown type. End its name in .csv or .json.")
    check_writable(out)
    for path in filter(os.path.exists, inputs):
        if out.exists() and out.samefile(path):
            raise InputError(f"--out {out} would replace the input {path}. Choose another name.")


def _csv(steps: pd.DataFrame) -> str:
    return steps.to_csv(index_label="step", lineterminator="\n")
