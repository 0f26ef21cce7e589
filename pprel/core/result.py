"""What the results of all studies share."""

from dataclasses import dataclass, fields
from functools import cache
from importlib.metadata import version
from textwrap import indent

import pandas as pd

from pprel._version import __version__
from pprel.core.formatting import amount, as_text, figure_of, headline_text, notes_text, result_html


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StudyResult:
    """Pandas objects that show well in a terminal and in a notebook."""

    system: pd.Series
    assumptions: pd.DataFrame
    run: pd.Series

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every part as a flat table, as on `net.res_rel_*`; a Series becomes one row."""
        names = [field.name for field in fields(self) if field.name not in ("assumptions", "run")]
        parts = {name: getattr(self, name) for name in [*names, "assumptions", "run"]}
        return {
            name: pd.DataFrame([part.to_dict()]) if isinstance(part, pd.Series) else part
            for name, part in parts.items()
            if part is not None
        }

    def summary(self, *, rows: int = 5) -> str:
        """The headline figures, the worst `rows` of each table and the assumptions, as text."""
        blocks = [self._marked_title(), headline_text(self._headline())]
        for title, table in self._details(rows).items():
            blocks.append(f"{title}\n{indent(as_text(table).to_string(index=False), '  ')}")
        return "\n\n".join([*blocks, notes_text(self.assumptions)])

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        title, headline = self._marked_title(), self._headline()
        return result_html(title, headline, self._details(5), self.assumptions)

    def _marked_title(self) -> str:
        return ("Partial result. " if self.run.get("partial") else "") + self._title()

    def _title(self) -> str:
        return type(self).__name__

    def _headline(self) -> pd.DataFrame:
        """Text in three columns: a label, a figure and its meaning."""
        system = self.system

        def shown(name: str) -> str:
            return figure_of(system, name) if f"{name}_se" in system else amount(system[name])

        names = [name for name in system.index if not name.endswith("_se")]
        return pd.DataFrame(
            (name.replace("_", " ").capitalize(), shown(name), "") for name in names
        )

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        """Short tables of text, by title."""
        return {}


def versions() -> dict[str, str]:
    """For a result's `run`."""
    return {"pprel_version": __version__, **_library_versions()}


@cache
def _library_versions() -> dict[str, str]:
    return {f"{name}_version": version(name) for name in ("pandapower", "numba", "numpy")}
