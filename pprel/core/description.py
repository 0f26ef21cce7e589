"""The one form in which every result describes itself to a report."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from pprel.core.assumptions import notes_table
from pprel.core.quantities import Quantity, quantity

# A label, a figure and its meaning in each row.
Headline = Sequence[tuple[str, str, str]]
_BY_INDEX = ("load", "asymmetric_load", "motor", "bus")
_HEIGHT_IN = 4.6
_MOST_BARS = 12


class Picture(NamedTuple):
    """A call of a function of `pprel.plotting`, by name, since a result cannot import it."""

    caption: str
    plot: str
    arguments: tuple[Any, ...]
    height_in: float = _HEIGHT_IN
    options: Mapping[str, Any] = {}


@dataclass(frozen=True)
class Description:
    """What all formats of a report are written from.

    Attributes:
        kind: the name of the result's class.
        pictures: gives them from the net, or from None, in the order of the page.
        quantity: gives what a column holds, from its name and its table's.
        samples: the tables whose rows are simulated years, of which there may be millions.
        verdicts: further keys of a report in JSON.
        of_one_net: whether the tables' indices are those of the net that was studied.
    """

    kind: str
    title: str
    tables: dict[str, pd.DataFrame]
    headline: Headline = ()
    pictures: Callable[[Any], Iterable[Picture]] = lambda net: ()
    quantity: Callable[[str, str], Quantity] = lambda column, table: quantity(column)
    samples: tuple[str, ...] = ()
    verdicts: dict[str, bool] = field(default_factory=dict)
    of_one_net: bool = True

    @property
    def assumptions(self) -> pd.DataFrame:
        """Empty where the result has none."""
        return self.tables.get("assumptions", notes_table([]))

    @property
    def is_one_table(self) -> bool:
        """Whether it is a plain DataFrame, which is written as it stands."""
        return self.kind == "DataFrame"


def flat(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Like `plain_columns`, for a report: a net's index is named so, and every header is unique."""
    if name in _BY_INDEX and table.index.names == [None] and "index" not in table:
        table = table.rename_axis("index")
    table = plain_columns(table)
    unique: list[str] = []
    for header in table.columns:
        while header in unique:
            header += "_"
        unique.append(header)
    return table.set_axis(unique, axis="columns")


def plain_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Any index that means something becomes the first columns, and every header is text."""
    counts_rows = table.index.names == [None] and table.index.equals(pd.RangeIndex(len(table)))
    headers = [
        " ".join(str(part) for part in name if part != "") if isinstance(name, tuple) else str(name)
        for name in table.columns
    ]
    table = table.set_axis(headers, axis="columns")
    return table.reset_index(drop=counts_rows, allow_duplicates=True).rename(columns=str)


def network_map(coloured: str, result: object, net: Any) -> list[Picture]:
    """The net with a result on it, if there is a net."""
    if net is None:
        return []
    caption = f"The network, with each {coloured}."
    height_in = 6.0 if len(net.bus) > 100 else _HEIGHT_IN
    return [Picture(caption, "plot_network", (net,), height_in, {"result": result})]


def bar_chart(
    caption: str, rows: pd.DataFrame, *arguments: object, plot: str = "plot_contributors"
) -> Picture:
    """The worst of some rows, as high as their number needs."""
    height_in = 1.7 + 0.3 * min(max(len(rows), 3), _MOST_BARS)
    return Picture(caption, plot, arguments, height_in, {"top": _MOST_BARS})


def year_charts(index: str, result: Any) -> list[Picture]:
    """The spread and convergence of an index, if years were simulated."""
    if result.years is None:
        return []
    settles = f"How the estimate of {index} settles as years are added."
    return [
        Picture(f"How {index} varies from year to year.", "plot_distribution", (result,)),
        Picture(settles, "plot_convergence", (result,)),
    ]


def log_fit(result: object) -> Picture:
    """The incidents of a log, or of its arrival models, over time."""
    caption = "The running count of incidents, against the fitted arrival models."
    return Picture(caption, "plot_log_fit", (result,))
