"""`pprel assess`."""

from dataclasses import fields
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from pprel.cli import options, series
from pprel.cli.nets import load_net
from pprel.cli.output import plain_messages, print_json, print_text
from pprel.cli.workers import exit_if_partial, workers
from pprel.errors import InputError
from pprel.grid.elements import LOAD_TABLES
from pprel.studies.analytic import run_analytic
from pprel.studies.monte_carlo import run_monte_carlo
from pprel.studies.result import Result


class Method(StrEnum):
    ANALYTIC = "analytic"
    MONTE_CARLO = "monte-carlo"


class Operator(StrEnum):
    TEXTBOOK = "textbook"
    SEARCH = "search"


class Shedding(StrEnum):
    PRIORITY = "priority"
    SECTIONS = "sections"


def assess(
    net: options.Net,
    method: Annotated[
        Method, typer.Option(help="Enumerate the failures, or simulate year after year.")
    ] = Method.ANALYTIC,
    years: Annotated[
        int | None, typer.Option(help="Simulate this many years. It overrides --precision.")
    ] = None,
    precision: Annotated[
        float | None,
        typer.Option(
            help="Simulate until the 95 % half-widths of SAIFI, SAIDI and ENS are this share "
            "of their means.  [default: 0.02]"
        ),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The simulation's seed.  [default: 0]")] = None,
    order: Annotated[
        int | None,
        typer.Option(
            help="2 adds pairs of overlapping failures to the analytic study.  [default: 1]"
        ),
    ] = None,
    variance_reduction: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="antithetic, stratified, antithetic+stratified or control."
        ),
    ] = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    checkpoint: options.Checkpoint = None,
    typical_data: options.TypicalData = False,
    power_flow: Annotated[
        bool, typer.Option(help="Check each state after a fault by load flow.")
    ] = True,
    engine: Annotated[
        options.Engine, typer.Option(help="The load flow. pandapower is the slow reference.")
    ] = options.Engine.AUTO,
    operator: Annotated[
        Operator, typer.Option(help="Know where each fault is, or find it by detectors and trials.")
    ] = Operator.TEXTBOOK,
    shedding: Annotated[
        Shedding, typer.Option(help="Meet limits by dropping single loads, or whole sections.")
    ] = Shedding.PRIORITY,
    profiles: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Time series of load and generation.")
    ] = None,
    sustained_after_min: Annotated[
        float, typer.Option(help="A longer interruption is sustained, a shorter one momentary.")
    ] = 3.0,
    case: options.Case = None,
    allow_pickle: options.AllowPickle = False,
    as_json: options.Json = False,
    decimal: series.Decimal = None,
    dayfirst: series.DayFirst = None,
    encoding: series.Encoding = None,
    timezone: series.Timezone = None,
    sheet: series.Sheet = None,
) -> None:
    """Find how often and how long customers lose supply, and why."""
    given: dict[str, Any] = {
        "years": years,
        "precision": precision,
        "seed": seed,
        "checkpoint": checkpoint,
    }
    given |= {"variance_reduction": variance_reduction, "jobs": jobs, "scheduler": scheduler}
    sampling: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    model: dict[str, Any] = {
        "power_flow": power_flow,
        "engine": engine.value,
        "operator": operator.value,
        "shedding": shedding.value,
        "sustained_after_min": sustained_after_min,
    }
    with plain_messages("variance_reduction", *series.FLAGS):
        if sampling and method is Method.ANALYTIC:
            flag = next(iter(sampling)).replace("_", "-")
            raise InputError(f"--{flag} is for the simulation. Add --method monte-carlo.")
        if order is not None:
            if method is not Method.ANALYTIC:
                raise InputError(
                    "--order is for the analytic study. The simulation has all overlaps."
                )
            model["order"] = order
        model["profiles"] = series.settled_profiles(
            profiles,
            decimal=decimal,
            dayfirst=dayfirst,
            encoding=encoding,
            timezone=timezone,
            sheet=sheet,
        )
        grid = load_net(net, case=case, typical_data=typical_data, allow_pickle=allow_pickle)
        if method is Method.ANALYTIC:
            result = run_analytic(grid, **model)
        else:
            with workers(sampling.pop("jobs", None), sampling.pop("scheduler", None)) as where:
                result = run_monte_carlo(grid, **sampling, **where, **model)
    if as_json:
        print_json(_tables(result))
    else:
        print_text(result.summary())
    exit_if_partial(result)


def _tables(result: Result) -> dict[str, Any]:
    parts = {field.name: getattr(result, field.name) for field in fields(result)}
    del parts["log"]  # the verb never asks for one
    # A load is known by its label in the net's table, which a list of rows would lose.
    return parts | {table: parts[table].reset_index(names="index") for table in LOAD_TABLES}
