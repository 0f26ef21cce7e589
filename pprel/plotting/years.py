"""The simulated years: how they spread, and how their mean settles."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.ticker import FuncFormatter, NullFormatter

from pprel.core.constants import Z_95
from pprel.core.formatting import figure, figure_of
from pprel.core.quantities import quantity
from pprel.incidents.forecasting import Forecast
from pprel.plotting import parts
from pprel.plotting.style import BLUE, GREY, ORANGE, RED, SKY, axes, finish
from pprel.sampling.designs import DESIGNS, LANES, group_of
from pprel.sampling.estimators import ratio
from pprel.studies.adequacy.result import AdequacyResult
from pprel.studies.distribution.result import Result

Simulated = Result | AdequacyResult | Forecast
# Ratios of two means, which the mean of the yearly values does not estimate.
_RATIOS = ("caidi_h", "caifi", "ctaidi_h")
_BINS = 50
_TAIL = 0.005
_POINTS = 400
# An interval from fewer groups of years that differ from the usual one means little.
_FEWEST_TELLING = 20


def plot_distribution(
    result: Simulated, column: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """A histogram of the simulated years, with the mean, the median and a bad year.

    Args:
        result: of `run_monte_carlo`, a simulated `run_adequacy`, or `incidents.forecast`.
        column: of `result.years`; by default `saidi_h`, or `eens_mwh` for adequacy.
        ax: the axes to draw on; by default, those of a new figure.

    Returns:
        The axes that were drawn on.
    """
    years = _years("plot_distribution", result)
    column = parts.pick_column(column, list(years))
    values = years[column].dropna().to_numpy(float)
    notes = [f"Simulated years: {len(years):,}."]
    if len(values) < len(years):
        notes.append(f"Not drawn: {len(years) - len(values):,} that have no such figure.")
    if zeros := np.count_nonzero(values == 0):
        notes.append(f"At 0: {100 * zeros / len(years):.4g} %.")

    ax = axes(ax)
    handles: list[Artist | Container] = []
    if len(values):
        bars = _histogram(ax, values, len(years), column)
        estimate = (
            f"{'Overall' if column in _RATIOS else 'Mean'}: {figure_of(result.system, column)}"
        )
        bad = 0.05 if column in parts.HIGHER_IS_BETTER else 0.95
        median, worst = np.quantile(values, [0.5, bad], method="inverted_cdf")
        digits = 7 if column == "asai" else 3
        for value, text, colour, style in (
            (result.system[column], estimate, RED, "-"),
            (median, f"Median: {figure(median, digits=digits)}", GREY, ":"),
            (worst, f"1 year in 20: {figure(worst, digits=digits)}", "black", "--"),
        ):
            handles.append(ax.axvline(value, color=colour, linestyle=style, lw=1.4, label=text))
        handles += bars
    ax.ticklabel_format(axis="x", useOffset=False, scilimits=(-3, 6))
    ax.locator_params(axis="x", nbins=5 if column == "asai" else 8)
    parts.footer(ax, handles, notes)
    scale = ", log scale" if ax.get_yscale() == "log" else ""
    return finish(
        ax,
        x=quantity(column).caption(result.run.get("period_h")),
        y=f"Share of the years (%{scale})",
    )


def plot_convergence(
    result: Simulated, column: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The mean of the years so far with its 95 % interval, and the result's own estimate.

    Antithetic and stratified years take their interval from whole groups. With a control variate
    the curve is that of the plain years, and the estimate has its own, narrower interval.

    Args:
        result: of `run_monte_carlo`, a simulated `run_adequacy`, or `incidents.forecast`.
        column: of `result.years`; by default `saidi_h`, or `eens_mwh` for adequacy.
        ax: the axes to draw on; by default, those of a new figure.

    Returns:
        The axes that were drawn on.
    """
    years = _years("plot_convergence", result)
    column = parts.pick_column(column, [name for name in years if name not in _RATIOS])
    values = years[column].to_numpy(float)
    design = DESIGNS.get(result.run.get("variance_reduction"))
    group_years = design.group_years if design else 1
    count, mean, se = _running(values, group_years)
    estimate, error = result.system[column], result.system.get(f"{column}_se", 0.0)
    plain = not np.isclose(estimate, mean[-1], rtol=1e-12, atol=0, equal_nan=True)

    ax = axes(ax)
    name = "Plain mean so far" if plain else "Mean so far"
    handles: list[Artist] = [*ax.plot(count, mean, color=BLUE, label=name)]
    notes = []
    if np.isfinite(se).any():
        band = (np.maximum(mean - Z_95 * se, 0), mean + Z_95 * se)
        handles.append(
            ax.fill_between(count, *band, color=SKY, alpha=0.35, lw=0, label="95 % interval")
        )
    else:
        notes.append("Too few years differ for an interval along the way.")
    text = f"Estimate: {figure_of(result.system, column)}"
    handles.append(ax.axhline(estimate, color=RED, linestyle="--", linewidth=1.2, label=text))
    ax.errorbar(len(values), estimate, Z_95 * error, fmt="o", color=RED, markersize=4, capsize=3)
    if design:
        notes.append(f"The interval rests on independent groups of {group_years} years.")
    if plain:
        notes.append("The estimate draws on an exact result, so it is not the plain mean.")
    if not values.any() and not estimate:
        ax.set_ylim(-0.05, 1)
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda years, _: f"{years:,.10g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.update_datalim([(10 ** np.floor(np.log10(count[0])), estimate)], updatey=False)
    ax.ticklabel_format(axis="y", useOffset=False)
    parts.footer(ax, handles, notes + [parts.ERRORS] * bool(error > 0))
    return finish(
        ax,
        x="Simulated years",
        y=parts.upright(quantity(column).caption(result.run.get("period_h"))),
    )


def _years(picture: str, result: object) -> pd.DataFrame:
    wanted = (
        "simulated years: the result of run_monte_carlo, incidents.forecast, or run_adequacy "
        "with method='monte_carlo'"
    )
    if not isinstance(result, Simulated) or result.years is None:
        raise parts.wrong_kind(picture, result, wanted)
    if isinstance(result, AdequacyResult):
        return result.years.assign(plc=result.years["lole_h"] / result.run["period_h"])
    return result.years


def _histogram(ax: Axes, values: np.ndarray, years: int, column: str) -> list[Container]:
    """Draw the bars. A long tail is gathered in one more, which is returned for the legend."""
    side = -1 if column in parts.HIGHER_IS_BETTER else 1  # so that the tail is on the right
    ordered = np.sort(side * values)
    low, high = ordered[0], np.quantile(ordered, 1 - _TAIL, method="higher")
    if high == low or ordered[-1] - low < 1.3 * (high - low):
        high = ordered[-1]
    edges = _edges(ordered[ordered <= high])
    share = 100 * np.histogram(ordered, edges)[0] / years
    width = edges[1] - edges[0]
    ax.bar(side * (edges[:-1] + width / 2), share, 0.9 * width, color=SKY)
    if share.max() > 50 and np.count_nonzero(share) > 5:
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter(FuncFormatter(lambda percent, _: f"{percent:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
    if not (beyond := np.count_nonzero(ordered > edges[-1])):
        return []
    text = f"Beyond, to {figure(side * ordered[-1], digits=7 if side < 0 else 3)}"
    place, height = side * (edges[-1] + width / 2), 100 * beyond / years
    return [ax.bar(place, height, 0.9 * width, color=ORANGE, label=text)]


def _edges(ordered: np.ndarray) -> np.ndarray:
    """Equal bins. Values on a lattice get whole steps a bin, or the bars would form a comb."""
    low, span = ordered[0], ordered[-1] - ordered[0]
    if span <= 1e-12 * abs(low):
        return low + (abs(low) or 1) * (np.arange(_BINS) - 0.5) / _BINS
    gaps = np.diff(ordered)
    step = gaps[gaps > 1e-6 * span].min(initial=span)
    bins = min(_BINS, int(np.ceil(2 * np.sqrt(len(ordered)))))
    width = step * np.ceil(span / step / bins - 1e-6)
    return low - step / 2 + width * np.arange(int((span + step / 2) / width) + 2)


def _running(values: np.ndarray, group_years: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """After more and more whole groups: the years, their mean and its error (NaN while unsure)."""
    group = group_of(np.arange(len(values)), group_years)
    usual = np.median(values)  # taken off first, as ASAI's digits would cancel in the squares
    sums, sizes = np.bincount(group, values - usual), np.bincount(group)
    ends = sizes.cumsum()
    total = sums.cumsum()
    scatter = np.maximum((sums**2 / sizes).cumsum() - total**2 / ends, 0)
    se = np.sqrt(ratio(scatter, ends * np.arange(len(ends))))
    telling = np.cumsum(~np.isclose(sums, np.median(sums), rtol=1e-9, atol=0))
    se[telling < _FEWEST_TELLING] = np.nan
    turn = LANES if group_years > 1 else 1  # groups whose years alternate end together
    first = max(10 ** int(np.log10(len(values)) - 2) // (turn * group_years), 1)
    turns = np.geomspace(first, -(-len(ends) // turn), _POINTS).round().astype(int)
    shown = np.unique(np.minimum(turns * turn, len(ends))) - 1
    return ends[shown], usual + total[shown] / ends[shown], se[shown]
