"""What the results of all studies share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cache
from importlib.metadata import version
from typing import Any, ClassVar

import pandas as pd

from pprel._version import __version__
from pprel.core.description import Description, Headline, Picture
from pprel.core.formatting import amount, figure_of
from pprel.core.quantities import Quantity, quantity
from pprel.core.summary import notes_text, summary_html, summary_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StudyResult:
    """Pandas objects that show well in a terminal, in a notebook and in a report.

    Attributes:
        system: the figures of the whole net or problem.
        assumptions: the `kind`, `table` and `text` of all that the run relied on or warns of.
        run: the options and versions.
    """

    system: pd.Series
    assumptions: pd.DataFrame
    run: pd.Series

    # The columns that mean something else here than in other results.
    _QUANTITIES: ClassVar[Mapping[str, Quantity]] = {}
    # The tables whose rows are simulated years.
    _SAMPLES: ClassVar[tuple[str, ...]] = ()
    # By table, the header that its index takes in a report.
    _INDEX_NAMES: ClassVar[Mapping[str, str]] = {}

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every part as a table, as on `net.res_rel_*`.

        Returns:
            The tables by name. A Series becomes one row, and a part that is None is left out.
        """
        last = ["assumptions", "run"]
        names = [field.name for field in fields(self) if field.name not in last]
        parts = {name: getattr(self, name) for name in names + last}
        return {
            name: pd.DataFrame([part.to_dict()]) if isinstance(part, pd.Series) else part
            for name, part in parts.items()
            if isinstance(part, pd.Series | pd.DataFrame)
        }

    def summary(self, *, rows: int = 5) -> str:
        """The result as text, which is also what `print` shows.

        Args:
            rows: how many of the worst rows of each table to show. It cuts no warning.

        Returns:
            The title, every warning, the headline figures, the tables and the assumptions.
        """
        head = self._marked_title(), self._headline(), self._details(rows), self.assumptions
        return f"{summary_text(*head)}\n\n{notes_text(self.assumptions)}"

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        title, headline = self._marked_title(), self._headline()
        return summary_html(title, headline, self._details(5), self.assumptions)

    def _describe(self) -> Description:
        tables = self.tables()
        tables |= {name: tables[name].rename_axis(to) for name, to in self._INDEX_NAMES.items()}
        return Description(
            type(self).__name__,
            self._marked_title().replace(" (± one standard error)", ""),
            tables,
            self._headline(),
            pictures=self._pictures,
            quantity=self._quantity,
            samples=self._SAMPLES,
        )

    def _marked_title(self) -> str:
        return ("Partial result. " if self.run.get("partial") else "") + self._title()

    def _title(self) -> str:
        return type(self).__name__

    def _quantity(self, column: str, table: str = "system") -> Quantity:
        return self._QUANTITIES.get(column) or quantity(column)

    def _figures(self, *names: str, after: str = "") -> list[tuple[str, str, str]]:
        """Figures of `system` as rows of a headline."""
        return [self._quantity(n).headline(figure_of(self.system, n), after) for n in names]

    def _headline(self) -> Headline:
        return [self._quantity(n).headline(amount(value)) for n, value in self.system.items()]

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        """Short tables, by title."""
        return {}

    def _pictures(self, net: Any) -> Iterable[Picture]:
        """Those of a page. `net` is the one that was studied, or None."""
        return ()


def versions() -> dict[str, str]:
    """For a result's `run`."""
    return {"pprel_version": __version__, **_library_versions()}


@cache
def _library_versions() -> dict[str, str]:
    return {f"{name}_version": version(name) for name in ("pandapower", "numba", "numpy")}
