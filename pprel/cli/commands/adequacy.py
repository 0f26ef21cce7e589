"""`pprel adequacy`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pprel.cli import inputs, options
from pprel.cli.delivery import Delivery
from pprel.cli.workers import WorkerOptions, exit_if_partial
from pprel.networks import rts_load
from pprel.studies.adequacy import run_adequacy


class AdequacyModel(StrEnum):
    DC = "dc"
    COPPER_PLATE = "copper-plate"


class AdequacyMethod(StrEnum):
    EXACT = "exact"
    MONTE_CARLO = "monte-carlo"


def adequacy(
    source: inputs.Net,
    *,
    profiles: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Time series of load and generation, or rts_load for the IEEE RTS's hourly load."
            "  [default: net.profiles, else the net's own load for 8760 h]",
        ),
    ] = None,
    model: Annotated[
        AdequacyModel,
        typer.Option(help="Keep the branches' ratings, or treat the net as one node."),
    ] = AdequacyModel.DC,
    method: Annotated[
        AdequacyMethod | None,
        typer.Option(help="Convolution or simulation.  [default: exact on the copper plate]"),
    ] = None,
    precision: Annotated[
        float,
        typer.Option(
            help="Simulate until the 95 % half-widths of LOLE, EENS and LOLF are this share "
            "of their means."
        ),
    ] = 0.02,
    years: Annotated[
        int | None, typer.Option(help="Simulate the profile this often. It overrides --precision.")
    ] = None,
    max_years: Annotated[
        int | None, typer.Option(help="Give up on --precision after this many years.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The simulation's seed.")] = 0,
    checkpoint: options.Checkpoint = None,
    workers: WorkerOptions,
    delivery: Delivery,
    reading: inputs.DatedReading,
) -> None:
    """Find how often, how long and by how much supply falls short in the long run."""
    file = Path(profiles) if profiles and profiles != "rts_load" else None
    with workers.options() as where:
        reading.require_use(series=file, tables=(source.data,))
        delivery.check(*source.files, file, checkpoint)
        series = rts_load() if profiles == "rts_load" else reading.series(file)
        net = source.load(reading, sheet_is_taken=file is not None)
        result = run_adequacy(
            net,
            profiles=series,
            model=model.name.lower(),
            method=method.name.lower() if method else None,
            precision=precision,
            years=years,
            max_years=max_years,
            seed=seed,
            checkpoint=checkpoint,
            **where,
        )
        delivery.deliver(result, net)
    exit_if_partial(result)
