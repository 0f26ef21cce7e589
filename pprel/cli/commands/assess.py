"""`pprel assess`."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from pprel.cli import inputs, options
from pprel.cli.delivery import Delivery
from pprel.cli.workers import WorkerOptions, exit_if_partial
from pprel.core.options import spelt
from pprel.errors import InputError
from pprel.studies.distribution.analytic.run import run_analytic
from pprel.studies.distribution.monte_carlo.run import run_monte_carlo


class DistributionMethod(StrEnum):
    ANALYTIC = "analytic"
    MONTE_CARLO = "monte-carlo"


def assess(
    source: inputs.Net,
    *,
    method: Annotated[
        DistributionMethod,
        typer.Option(help="Enumerate the failures, or simulate year after year."),
    ] = DistributionMethod.ANALYTIC,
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
    checkpoint: options.Checkpoint = None,
    workers: WorkerOptions,
    model: options.ResponseOptions,
    delivery: Delivery,
    reading: inputs.DatedReading,
) -> None:
    """Find how often and how long customers lose supply, and why."""
    given: dict[str, Any] = {
        "years": years,
        "precision": precision,
        "seed": seed,
        "checkpoint": checkpoint,
        "variance_reduction": variance_reduction,
    }
    sampling = {name: value for name, value in given.items() if value is not None}
    for_simulation = [name for name, value in (given | vars(workers)).items() if value is not None]
    if for_simulation and method is DistributionMethod.ANALYTIC:
        raise InputError(
            f"{spelt(for_simulation[0])} is for the simulation. Add --method monte-carlo."
        )
    if order is not None and method is not DistributionMethod.ANALYTIC:
        raise InputError("--order is for the analytic study. The simulation has all overlaps.")
    reading.require_use(series=model.profiles, tables=(source.data,))
    delivery.check(*source.files, model.profiles, checkpoint)
    rules = model.options(reading)
    net = source.load(reading, sheet_is_taken=model.profiles is not None)
    if method is DistributionMethod.ANALYTIC:
        result = run_analytic(net, order=1 if order is None else order, **rules)
    else:
        with workers.options() as where:
            result = run_monte_carlo(net, **sampling, **where, **rules)
    delivery.deliver(result, net)
    exit_if_partial(result)
