"""The rows of a result that weigh most."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pprel.core import options
from pprel.core.constants import Z_95
from pprel.core.formatting import figure_of
from pprel.core.result import StudyResult
from pprel.data.schema import LOAD_TABLES
from pprel.plotting import parts
from pprel.plotting.captions import element
from pprel.plotting.style import BLUE, axes, finish, literal

# By table, in the order in which a column is looked for: what its rows are called.
_ROWS = {
    "element": "elements",
    "outage_set": "outage sets",
    "feeder": "feeders",
    "load": "loads",
    "bus": "buses",
    "farm": "renewable units",
    "component": "components",
}
_MOST_BARS = 200


def plot_contributors(
    result: StudyResult,
    column: str | None = None,
    *,
    table: str | None = None,
    top: int = 15,
    ax: Axes | None = None,
) -> Axes:
    """Bars for the elements, feeders, loads, buses or outage sets with the worst figures.

    Args:
        result: of a distribution, ageing, short-term or DC adequacy study, or a forecast.
        column: by default `saidi_h`, `eens_mwh` or `plc`, and `share` for a forecast.
        table: such as `"feeder"`. By default, the first that has the column of `element`,
            `outage_set`, `feeder`, `load`, `bus`, `farm` and `component`.
        top: the most bars to draw.
        ax: the axes to draw on; by default, those of a new figure.

    Returns:
        The axes that were drawn on.

    Example:
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> result = pprel.run_analytic(net, power_flow=False)
        >>> pprel.plotting.plot_contributors(result, "ens_mwh", top=5).get_xlabel()
        'ENS (MWh per year)'
    """
    tables = _tables(result)
    top = options.whole("top", top, 1, _MOST_BARS)
    table, column = parts.pick(tables, column, table)
    frame = tables[table]
    ranked = frame[frame[column].notna() & (frame[column] != 0)]
    rising = column in parts.HIGHER_IS_BETTER
    worst = ranked.sort_values(column, ascending=rising, kind="stable").head(top)
    total = _total(result, frame, column)
    se = parts.errors_of(worst, column)

    ax = axes(ax, (7.0, 1.5 + 0.32 * max(len(worst), 2)))
    whiskers = None if se is None else Z_95 * se.to_numpy()
    ax.barh(range(len(worst)), worst[column].to_numpy(float), 0.68, xerr=whiskers, color=BLUE)
    figures = [
        figure_of(row, column) + (f"  ({100 * row[column] / total:.1f} %)" if total else "")
        for _, row in worst.iterrows()
    ]
    names = [_name(table, index, row) for index, row in worst.astype(object).iterrows()]
    parts.name_rows(ax, names, figures)
    if not (worst[column] < 0).any():
        ax.set_xlim(0, None if len(worst) else 1)
    notes = _notes(frame, worst, column, _ROWS[table], total)
    if f"{column}_se" not in frame and result.system.get(f"{column}_se", 0) > 0:
        notes.append(f"The system's figure is sampled: {figure_of(result.system, column)}.")
    parts.footer(ax, notes=notes + [parts.ERRORS] * (se is not None))
    return finish(
        ax, x=result._quantity(column, table).caption(result.run.get("period_h")), y="", grid="x"
    )


def _tables(result: object) -> dict[str, pd.DataFrame]:
    found = {name: getattr(result, name, None) for name in _ROWS}
    tables = {name: part for name, part in found.items() if isinstance(part, pd.DataFrame)}
    if not isinstance(result, StudyResult) or not tables:
        raise parts.wrong_kind(
            "plot_contributors",
            result,
            "the result of run_analytic, run_monte_carlo, run_short_term, run_day_ahead, "
            "run_adequacy with model='dc', run_ageing or incidents.forecast",
        )
    if hasattr(result, "motor"):
        tables["load"] = parts.all_loads({name: getattr(result, name) for name in LOAD_TABLES})
    return tables


def _total(result: StudyResult, frame: pd.DataFrame, column: str) -> float:
    """The system's figure, where the rows are shares of it; otherwise 0."""
    total = float(result.system.get(column, 0))
    return total if np.isclose(frame[column].sum(), total, rtol=1e-4, atol=0) else 0.0


def _name(table: str, index: object, row: pd.Series) -> str:
    if table == "outage_set":
        text = "no outage" if row["order"] == 0 else row["outages"]
        return textwrap.fill(text, 42, max_lines=2, placeholder="…").replace("$", r"\$")
    name = row.get("name", "")
    if table == "feeder":
        return literal(name) if isinstance(name, str) else f"feeder {literal(name)}"
    return element(row.get("table", table), row.get("index", index), name)


def _notes(
    frame: pd.DataFrame, worst: pd.DataFrame, column: str, rows: str, total: float
) -> list[str]:
    if worst.empty:
        notes = [f"No {rows} have a figure above 0."]
    else:
        share = (
            f": {100 * worst[column].sum() / total:.1f} % of the system's figure" if total else ""
        )
        notes = [f"The worst {len(worst)} of {len(frame):,} {rows}{share}."]
    if blank := frame[column].isna().sum():
        notes.append(f"With no figure: {blank:,}.")
    return notes
