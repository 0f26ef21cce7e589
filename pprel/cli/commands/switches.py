"""`pprel switches`."""

from pathlib import Path
from typing import Annotated

import typer

from pprel.cli import inputs, options
from pprel.cli.delivery import Delivery, check_target
from pprel.cli.files import write_net
from pprel.planning.switches import plan_switches


def switches(
    source: inputs.Net,
    *,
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
    order: Annotated[int, typer.Option(help="2 adds pairs of overlapping failures.")] = 1,
    save: options.Save = None,
    model: options.ResponseOptions,
    delivery: Delivery,
    reading: inputs.DatedReading,
) -> None:
    """Choose the switches to automate, and the switches, reclosers and ties to add."""
    reading.require_use(series=model.profiles, tables=(source.data, candidates))
    delivery.check(*source.files, model.profiles, candidates)
    check_target("--save", save, (".json",), *source.files, delivery.out)
    rules = model.options(reading, sheet_is_taken=candidates is not None)
    net = source.load(reading, sheet_is_taken=bool(candidates or model.profiles))
    settling = reading.undated() if candidates else {}
    plan = plan_switches(
        net,
        candidates,
        budget=budget,
        count=count,
        target=target,
        objective=objective,
        method=method,
        effort=effort,
        order=order,
        **rules,
        **settling,
    )
    delivery.deliver(plan, net)
    if save is not None:
        write_net(plan.apply(net), save)
