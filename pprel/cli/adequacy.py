"""`pprel adequacy`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from pprel.cli import options, series
from pprel.cli.nets import load_net
from pprel.cli.output import plain_messages, print_json, print_text
from pprel.cli.workers import exit_if_partial, workers
from pprel.networks import rts_load
from pprel.studies.adequacy import run_adequacy


class Model(StrEnum):
    DC = "dc"
    COPPER_PLATE = "copper-plate"


class Method(StrEnum):
    EXACT = "exact"
    MONTE_CARLO = "monte-carlo"


def adequacy(
    net: options.Net,
    profiles: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Time series of load and generation, or rts_load for the IEEE RTS's hourly load."
            "  [default: the net's own load for 8760 h]",
        ),
    ] = None,
    model: Annotated[
        Model, typer.Option(help="Keep the branches' ratings, or treat the net as one node.")
    ] = Model.DC,
    method: Annotated[
        Method | None,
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
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    checkpoint: options.Checkpoint = None,
    typical_data: options.TypicalData = False,
    allow_pickle: options.AllowPickle = False,
    as_json: options.Json = False,
    decimal: series.Decimal = None,
    dayfirst: series.DayFirst = None,
    encoding: series.Encoding = None,
    timezone: series.Timezone = None,
    sheet: series.Sheet = None,
) -> None:
    """Find how often, how long and by how much supply falls short in the long run."""
    flags = dict(zip(series.FLAGS, (decimal, dayfirst, encoding, timezone, sheet), strict=True))
    with plain_messages(*series.FLAGS), workers(jobs, scheduler) as where:
        if profiles == "rts_load":
            source: Any = rts_load()
        else:
            source = series.settled_profiles(Path(profiles) if profiles else None, **flags)
        result = run_adequacy(
            load_net(net, typical_data=typical_data, allow_pickle=allow_pickle),
            profiles=source,
            model=model.name.lower(),
            method=method.name.lower() if method else None,
            precision=precision,
            years=years,
            max_years=max_years,
            seed=seed,
            checkpoint=checkpoint,
            **where,
        )
    if as_json:
        bus = None if result.bus is None else result.bus.reset_index(names="index")
        print_json(vars(result) | {"bus": bus})
    else:
        print_text(result.summary())
    exit_if_partial(result)
