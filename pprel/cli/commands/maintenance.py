"""`pprel maintenance`."""

from typing import Annotated

import typer

from pprel.cli import inputs, options
from pprel.cli.delivery import Delivery, check_target
from pprel.cli.files import write_net
from pprel.planning import add_typical_ageing, plan_maintenance


def maintenance(
    source: inputs.Net,
    *,
    horizon_yr: Annotated[int, typer.Option(help="How many years to plan.")] = 60,
    yearly_budget: Annotated[
        float | None, typer.Option(help="The most that one year's actions may cost.")
    ] = None,
    max_outage_h: Annotated[
        float | None, typer.Option(help="The most expected outage hours of a load in a year.")
    ] = None,
    triggers: Annotated[
        list[float] | None,
        typer.Option(metavar="X", help="Act only at this multiple of the rate; repeatable."),
    ] = None,
    max_actions: Annotated[int | None, typer.Option(help="The most on one element.")] = None,
    method: Annotated[
        str, typer.Option(metavar="milp|descent", help="Prove the plan, or only descend.")
    ] = "milp",
    gap: Annotated[float, typer.Option(help="Stop within this share of the optimum.")] = 0.0,
    time_limit_s: Annotated[float, typer.Option(help="For the MILP.")] = 10.0,
    interruption_cost: Annotated[
        str | None,
        typer.Option(metavar="linear|edf", help="[default: linear if any load has a cost]"),
    ] = None,
    discount_rate: Annotated[float, typer.Option(help="Per year, such as 0.07.")] = 0.0,
    payment: Annotated[
        str, typer.Option(metavar="at_once|instalments", help="How an action is paid.")
    ] = "at_once",
    rate_at: Annotated[
        str, typer.Option(metavar="mean|end", help="A year's value of a hazard curve.")
    ] = "mean",
    save: options.Save = None,
    model: options.ResponseOptions,
    delivery: Delivery,
    reading: inputs.DatedReading,
) -> None:
    """Choose which elements to replace or refurbish, and when."""
    reading.require_use(series=model.profiles, tables=(source.data,))
    delivery.check(*source.files, model.profiles)
    check_target("--save", save, (".json",), *source.files, delivery.out)
    rules = model.options(reading)
    net = source.load(reading, sheet_is_taken=model.profiles is not None)
    if source.typical_data:
        add_typical_ageing(net)
    plan = plan_maintenance(
        net,
        triggers=triggers or None,
        horizon_yr=horizon_yr,
        yearly_budget=yearly_budget,
        max_outage_h=max_outage_h,
        max_actions=max_actions,
        method=method,
        gap=gap,
        time_limit_s=time_limit_s,
        rate_at=rate_at,
        interruption_cost=interruption_cost,
        discount_rate=discount_rate,
        payment=payment,
        **rules,
    )
    delivery.deliver(plan, net)
    if save is not None:
        write_net(plan.apply(net), save)
