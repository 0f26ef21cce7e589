"""An outage log against the arrival models fitted to it."""

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from scipy import stats

from pprel.core.formatting import figure
from pprel.errors import InputError
from pprel.incidents import ArrivalResult, OutageLog, fit_arrivals
from pprel.plotting import captions, parts, style


def plot_log_fit(fit: ArrivalResult | OutageLog, *, ax: Axes | None = None) -> Axes:
    """The incidents counted by the end of each day, against the mean of each arrival model.

    The band holds the count on any one day, at the fit's confidence, if the logged total arrives
    at a constant rate. Where incidents cluster, a wider one takes each day's as a batch.

    Args:
        fit: the result of `fit_arrivals`, or a log from `read_log`, which is then fitted.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes that were drawn on.
    """
    if isinstance(fit, OutageLog):
        fit = fit_arrivals(fit)
    if not isinstance(fit, ArrivalResult):
        raise InputError(
            "plot_log_fit draws the result of pprel.incidents.fit_arrivals or read_log, not "
            f"{type(fit).__name__}. Pass files and dates through fit_arrivals."
        )
    ax = style.axes(ax, (7.0, 4.6))
    total, window = fit.system[["incidents", "window_days"]]
    origin, x_label = _time_axis(ax, fit)
    ends = np.r_[0, np.minimum(fit.daily.index + 1, window), window]
    counts = np.r_[0, fit.daily["incidents"].cumsum(), total]
    ax.step(origin + ends, counts, where="post", color="black", lw=1.2, label="Logged", zorder=3)

    share = np.linspace(0, 1, 401)
    x, rate = origin + share * window, figure(fit.system["rate_per_year"], digits=3)
    ax.plot(x, total * share, color=style.BLUE, label=f"Homogeneous, {rate} a year")
    for model, name, colour, dashes in (
        ("power_law", "Power law", style.RED, "--"),
        ("compound", "Compound", style.GREEN, "-."),
    ):
        b, low, high = fit.parameters.loc[model, "b"]
        label = f"{name}, b = {b:.2f} ({low:.2f} to {high:.2f})"
        ax.plot(x, total * share**b, dashes, color=colour, label=label)
    _bands(ax, fit, x, share)
    ax.set(xlim=(x[0], x[-1]), ylim=(0, 1.04 * total))
    ax.yaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    ax.yaxis.set_major_formatter("{x:,.0f}")
    captions.title(ax, f"{total:,.0f} incidents in {window:,.0f} days")
    parts.footer(ax)
    return style.finish(ax, x=x_label, y="Incidents so far")


def _time_axis(ax: Axes, fit: ArrivalResult) -> tuple[float, str]:
    """Where day 0 lies; matplotlib's dates are in days too."""
    if fit.run["start"] is None:
        return 0.0, "Time from the start of the window (days)"
    locator = dates.AutoDateLocator(minticks=3, maxticks=9)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
    return dates.date2num(fit.run["start"]), f"Date, from {fit.run['start']:%Y-%m-%d}"


def _bands(ax: Axes, fit: ArrivalResult, x: np.ndarray, share: np.ndarray) -> None:
    """Given the total, the count so far is binomial; with batches, nearly normal."""
    total, confidence = int(fit.system["incidents"]), fit.run["confidence"]
    low, high = stats.binom.interval(confidence, total, share)
    label = f"{100 * confidence:g} % range at a constant rate"
    ax.fill_between(x, low, high, color=style.BLUE, alpha=0.2, linewidth=0, label=label)
    if fit.tests.loc["clustering", "p_value"] < 1 - confidence:
        variance = (fit.daily["incidents"] ** 2.0).sum() * share * (1 - share)
        half = stats.norm.ppf((1 + confidence) / 2) * np.sqrt(variance)
        low, high = np.clip([total * share - half, total * share + half], 0, total)
        ax.fill_between(
            x, low, high, facecolor="none", edgecolor=style.GREY, linestyle=":",
            label="The same, in daily batches",
        )  # fmt: skip
