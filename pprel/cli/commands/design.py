"""`pprel design`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pprel.cli import inputs, options
from pprel.cli.delivery import Delivery, check_target
from pprel.cli.files import write_net
from pprel.errors import InputError
from pprel.io.atomic import write_atomically
from pprel.io.numbers import parse_number
from pprel.networks.amara2021 import CATALOGUES, redundancy_catalogue
from pprel.planning.multistate.inputs import TableSource
from pprel.planning.multistate.load_curve import Load
from pprel.planning.redundancy import design_redundancy


class DesignMethod(StrEnum):
    AUTO = "auto"
    EXACT = "exact"
    ANT_COLONY = "ant-colony"


def design(
    catalogue: Annotated[
        str,
        typer.Argument(
            metavar="CATALOGUE",
            help="A CSV or xlsx file with subsystem, version, availability, cost and capacity_mw; "
            f"or {' or '.join(CATALOGUES)}.",
        ),
    ],
    load: Annotated[
        str | None,
        typer.Argument(
            metavar="LOAD",
            help="A file with demand_mw and duration_h, or one demand in MW. A shipped catalogue "
            "has its own.",
        ),
    ] = None,
    *,
    availability: Annotated[
        float | None, typer.Option(help="Find the cheapest design that reaches this, such as 0.99.")
    ] = None,
    budget: Annotated[
        float | None, typer.Option(help="Find the most available design at this cost or less.")
    ] = None,
    min_capacity_mw: Annotated[
        float | None, typer.Option(help="The least capacity with every unit in service.")
    ] = None,
    max_units: Annotated[
        str | None,
        typer.Option(metavar="N[,N...]", help="The most units in all subsystems, or in each."),
    ] = None,
    method: Annotated[
        DesignMethod, typer.Option(help="auto is exact unless the problem is too large.")
    ] = DesignMethod.AUTO,
    seed: Annotated[int, typer.Option(help="The ant colony's seed.")] = 0,
    ants: Annotated[int, typer.Option(help="How many ants walk in each cycle.")] = 30,
    cycles: Annotated[int, typer.Option(help="The most cycles of the ant colony.")] = 100,
    row: Annotated[
        int | None, typer.Option(help="Show and save this row of the front instead.")
    ] = None,
    save: options.Save = None,
    save_profile: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Write the load curve as a profile for that net."),
    ] = None,
    load_sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="LOAD's sheet; --sheet is the catalogue's.")
    ] = None,
    delivery: Delivery,
    reading: inputs.Reading,
) -> None:
    """Choose redundant units from a catalogue. With no target or budget, give the whole front."""
    delivery.check(catalogue, load)
    check_target("--save", save, (".json",), catalogue, load, delivery.out)
    check_target("--save-profile", save_profile, (".csv",), catalogue, load, delivery.out)
    result = design_redundancy(
        *_inputs(catalogue, load),
        availability=availability,
        budget=budget,
        min_capacity_mw=min_capacity_mw,
        max_units=_limits(max_units),
        method=method.value.replace("-", "_"),
        seed=seed,
        ants=ants,
        cycles=cycles,
        load_sheet=load_sheet,
        **reading.given(),
    )
    if row is not None:
        result = result.pick(row)
    if save is not None:
        write_net(result.to_net(), save)
    if save_profile is not None:
        write_atomically(save_profile, result.to_profile().to_csv(index=False))
    delivery.deliver(result)


def _inputs(catalogue: str, load: str | None) -> tuple[TableSource, Load]:
    shipped = catalogue in CATALOGUES and not Path(catalogue).is_file()
    offer, own_load = redundancy_catalogue(catalogue) if shipped else (catalogue, None)
    if load is not None:
        # Without thousands, so that 1,500 is not taken for either of its readings.
        demand_mw = None if "," in load else parse_number(load, ".")
        return offer, load if demand_mw is None else demand_mw
    if own_load is None:
        raise InputError(f"{catalogue} needs a LOAD after it: a file, or one demand in MW.")
    return offer, own_load


def _limits(text: str | None) -> int | list[int] | None:
    if text is None:
        return None
    parts = [part.strip() for part in text.replace("-", ",").split(",")]
    if not all(part.isdecimal() for part in parts):
        raise InputError(f"--max-units {text} must be one whole number, or a list such as 7,5,4.")
    return int(parts[0]) if len(parts) == 1 else [int(part) for part in parts]
