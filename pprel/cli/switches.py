"""`pprel switches`."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated

import pandapower as pp
import typer

from pprel.cli import options, series
from pprel.cli.assess import Operator, Shedding
from pprel.cli.nets import load_net
from pprel.cli.output import plain_messages, print_json, print_text
from pprel.data.files.atomic import check_writable, write_atomically
from pprel.errors import InputError
from pprel.planning.switches import plan_switches

_FLAGS = ("budget", "count", "target", "objective", "method", "effort", "order")


def switches(
    net: options.Net,
    candidates: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A row for each action, with its cost.  [default: automate any switch, for 1]",
        ),
    ] = None,
    budget: Annotated[float | None, typer.Option(help="The most to spend.")] = None,
    count: Annotated[int | None, typer.Option(help="The most actions to take.")] = None,
    target: Annotated[
        float | None, typer.Option(help="Find the cheapest plan whose objective is at most this.")
    ] = None,
    objective: Annotated[
        str, typer.Option(metavar="NAME", help="saidi_h, ens_mwh, saifi or cost.")
    ] = "saidi_h",
    method: Annotated[
        str, typer.Option(metavar="NAME", help="auto, exhaustive or heuristic.")
    ] = "auto",
    effort: Annotated[float, typer.Option(help="Multiply the work spent on the choice.")] = 1.0,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Write the net with the plan applied.")
    ] = None,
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
    order: Annotated[int, typer.Option(help="2 adds pairs of overlapping failures.")] = 1,
    sustained_after_min: Annotated[
        float, typer.Option(help="A longer interruption is sustained, a shorter one momentary.")
    ] = 3.0,
    case: options.Case = None,
    allow_pickle: options.AllowPickle = False,
    as_json: options.Json = False,
    decimal: series.Decimal = None,
    dayfirst: series.DayFirst = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The files' code page, such as cp1250.")
    ] = None,
    timezone: series.Timezone = None,
    sheet: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The sheet of the candidates, or else of the profiles."),
    ] = None,
) -> None:
    """Choose the switches to automate, and the switches, reclosers and ties to add."""
    with plain_messages(*_FLAGS, *series.FLAGS):
        if save is not None:
            if save.suffix.lower() != ".json":
                raise InputError(f"--save writes JSON. Name the file {save.stem}.json.")
            check_writable(save)
        text = {"decimal": decimal, "encoding": encoding}
        for_series = text if profiles or not candidates else {}
        settled = series.settled_profiles(
            profiles,
            **for_series,
            dayfirst=dayfirst,
            timezone=timezone,
            sheet=None if candidates else sheet,
        )
        grid = load_net(net, case=case, typical_data=typical_data, allow_pickle=allow_pickle)
        result = plan_switches(
            grid,
            candidates,
            budget=budget,
            count=count,
            target=target,
            objective=objective,
            method=method,
            effort=effort,
            operator=operator.value,
            shedding=shedding.value,
            power_flow=power_flow,
            engine=engine.value,
            profiles=settled,
            order=order,
            sustained_after_min=sustained_after_min,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
        )
        if save is not None:
            write_atomically(save, pp.to_json(result.apply(grid)))
    if as_json:
        print_json({field.name: getattr(result, field.name) for field in fields(result)})
    else:
        print_text(result.summary())
