"""The pictures that suit each kind of result."""

import io
from base64 import b64encode
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from pandapower import pandapowerNet

from pprel.errors import InputError
from pprel.incidents import ArrivalResult, Forecast, OutageLog
from pprel.planning import AgeingResult, Design, MaintenancePlan, SwitchPlan
from pprel.plotting.comparison import plot_comparison
from pprel.plotting.contributors import plot_contributors
from pprel.plotting.costs import plot_ageing, plot_cost_curve
from pprel.plotting.dips import plot_dips
from pprel.plotting.log_fit import plot_log_fit
from pprel.plotting.network import plot_network
from pprel.plotting.risk import plot_day_ahead, plot_sensitivities
from pprel.plotting.timeline import plot_timeline
from pprel.plotting.years import plot_convergence, plot_distribution
from pprel.studies.adequacy import AdequacyResult
from pprel.studies.distribution.monte_carlo.comparison import Comparison
from pprel.studies.distribution.result import Result
from pprel.studies.distribution.trace.run import Trace
from pprel.studies.short_term import ShortTermResult
from pprel.studies.short_term.day_ahead import DayAheadResult

_WIDTH_IN, _HEIGHT_IN, _DPI = 7.0, 4.6, 140
_BARS = 12


class Picture(NamedTuple):
    """A PNG file in base 64, and what it shows. With no file, the caption says why."""

    caption: str
    png: str


class _Order(NamedTuple):
    caption: str
    draw: Callable[..., object]
    height_in: float = _HEIGHT_IN


def pictures_of(result: object, net: pandapowerNet | None) -> list[Picture]:
    """In the order of the page."""
    return [_drawn(order) for order in _orders(result, net)]


def _drawn(order: _Order) -> Picture:
    # Pixels, because their size does not grow with the net, and they can hold no markup.
    figure = Figure(figsize=(_WIDTH_IN, order.height_in), dpi=_DPI, layout="constrained")
    try:
        order.draw(ax=figure.add_subplot())
    except InputError as error:  # such as a log too short to fit; the tables still stand
        return Picture(f"Not drawn: {order.caption} {error}", "")
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=_DPI, facecolor="white", metadata={"Software": None})
    return Picture(order.caption, b64encode(stream.getvalue()).decode())


def _orders(result: Any, net: pandapowerNet | None) -> Iterator[_Order]:
    if isinstance(result, Result | AgeingResult | Forecast):
        yield from _distribution(result, net)
    elif isinstance(result, AdequacyResult):
        if result.bus is not None:
            yield from _map("The network, with each bus coloured by its EENS.", result, net)
            yield _bars("The buses with the highest EENS.", plot_contributors, result, result.bus)
        yield from _years("EENS", result)
    elif isinstance(result, ShortTermResult):
        yield from _short_term(result, net)
    elif isinstance(result, Comparison):
        for column, name in (("saidi_h", "SAIDI"), ("saifi", "SAIFI")):
            caption = f"Each variant's {name} less that of the reference."
            height_in = min(2.2 + 0.45 * len(result.difference), 20)
            yield _Order(caption, partial(plot_comparison, result, column), height_in)
    elif isinstance(result, SwitchPlan | Design | MaintenancePlan):
        if isinstance(result, MaintenancePlan):
            caption = "SAIDI in each year, with the plan and with no action."
            yield _Order(caption, partial(plot_ageing, result))
        yield _Order("Reliability against cost.", partial(plot_cost_curve, result))
    elif isinstance(result, Trace):
        caption = "The customers off after the failure, and each action."
        height_in = min(3.4 + 0.25 * len(result.steps), 8)
        yield _Order(caption, partial(plot_timeline, result), height_in)
        if net is not None and result.units["vm_pu"].notna().any():
            caption = "Each unit's voltage dip, against the gabarits."
            yield _Order(caption, partial(plot_dips, net, result))
    elif isinstance(result, ArrivalResult | OutageLog):
        caption = "The running count of incidents, against the fitted arrival models."
        yield _Order(caption, partial(plot_log_fit, result))


def _distribution(
    result: Result | AgeingResult | Forecast, net: pandapowerNet | None
) -> Iterator[_Order]:
    if isinstance(result, Forecast):
        caption = "The feeders that add most to SAIDI."
        yield _bars(caption, plot_contributors, result, result.feeder)
    else:
        yield from _map("The network, with each load coloured by its outage time.", result, net)
    if isinstance(result, AgeingResult):
        yield _Order("SAIDI in each year of the horizon.", partial(plot_ageing, result))
        return
    if isinstance(result, Result):
        caption = "The elements whose failures add most to SAIDI."
        yield _bars(caption, plot_contributors, result, result.element)
    yield from _years("SAIDI", result)


def _short_term(result: ShortTermResult, net: pandapowerNet | None) -> Iterator[_Order]:
    columns = ["plc", "pgc"] if len(result.farm) else ["plc"]
    if isinstance(result, DayAheadResult):
        for column in columns:
            caption = f"{column.upper()} at each step, with its bounds and threshold."
            yield _Order(caption, partial(plot_day_ahead, result, column))
    for column in columns:
        if (result.component[column] > 0).any():
            caption = f"The components whose outages add most to {column.upper()}."
            plot = partial(plot_sensitivities, column=column)
            yield _bars(caption, plot, result, result.component)
    if result.bus["plc"].notna().any():
        yield from _map("The network, with each bus coloured by its PLC.", result, net)


def _map(caption: str, result: Any, net: pandapowerNet | None) -> Iterator[_Order]:
    if net is not None:
        height_in = 6.0 if len(net.bus) > 100 else _HEIGHT_IN
        yield _Order(caption, partial(plot_network, net, result=result), height_in)


def _bars(caption: str, plot: Callable[..., object], result: Any, rows: Any) -> _Order:
    height_in = 1.7 + 0.3 * min(max(len(rows), 3), _BARS)
    return _Order(caption, partial(plot, result, top=_BARS), height_in)


def _years(name: str, result: Result | AdequacyResult | Forecast) -> Iterator[_Order]:
    if result.years is not None:
        yield _Order(f"How {name} varies from year to year.", partial(plot_distribution, result))
        caption = f"How the estimate of {name} settles as years are added."
        yield _Order(caption, partial(plot_convergence, result))
