"""`pprel adequacy`."""

from enum import StrEnum
from typing import Annotated

import typer

from pprel.cli import options
from pprel.cli.nets import load_net
from pprel.cli.output import plain_messages, print_json, print_text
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
    typical_data: options.TypicalData = False,
    allow_pickle: options.AllowPickle = False,
    as_json: options.Json = False,
) -> None:
    """Find how often, how long and by how much supply falls short in the long run."""
    with plain_messages():
        result = run_adequacy(
            load_net(net, typical_data=typical_data, allow_pickle=allow_pickle),
            profiles=rts_load() if profiles == "rts_load" else profiles,
            model=model.name.lower(),
            method=method.name.lower() if method else None,
            precision=precision,
            years=years,
            max_years=max_years,
            seed=seed,
        )
    if as_json:
        bus = None if result.bus is None else result.bus.reset_index(names="index")
        print_json(vars(result) | {"bus": bus})
    else:
        print_text(result.summary())
