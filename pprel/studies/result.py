"""The result of a distribution study."""

import textwrap
from dataclasses import dataclass, fields
from html import escape

import pandas as pd

from pprel.studies.formatting import figure_of, notes_html, notes_text, readable

_MEANINGS = {
    "saifi": ("SAIFI", "interruptions per customer and year"),
    "saidi_h": ("SAIDI", "hours per customer and year"),
    "caidi_h": ("CAIDI", "hours per interruption"),
    "asai": ("ASAI", "share of the time supplied"),
    "maifi": ("MAIFI", "momentary interruptions per customer and year"),
    "ens_mwh": ("ENS", "MWh per year"),
    "cost": ("Cost", "per year"),
}
_SHOWN = ["saifi", "saidi_h", "ens_mwh"]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Reliability indices, per year of 8760 h. A sampled figure `x` has its error in `x_se`.

    Attributes:
        system: the indices of the whole net.
        feeder: the same by feeder.
        load: the figures of each load, indexed like `net.load`; NaN if it is never supplied.
        asymmetric_load: likewise.
        motor: likewise.
        element: each failing element's share of the system indices.
        years: the system indices of each simulated year; None in an analytic study.
        assumptions: every default, guess and relaxed limit that the run relied on.
        run: options, seed, versions, and how many states went through each solver.
    """

    system: pd.Series
    feeder: pd.DataFrame
    load: pd.DataFrame
    asymmetric_load: pd.DataFrame
    motor: pd.DataFrame
    element: pd.DataFrame
    years: pd.DataFrame | None
    assumptions: pd.DataFrame
    run: pd.Series

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every part as a flat table, as on `net.res_rel_*`; a Series becomes one row."""
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: pd.DataFrame([part.to_dict()]) if isinstance(part, pd.Series) else part
            for name, part in parts.items()
            if part is not None
        }

    def summary(self, *, rows: int = 5) -> str:
        """The indices, the worst feeders and elements, and the assumptions, as text."""
        headline = [f"  {a:<6}{b:>22}  {c}" for a, b, c in self._headline().to_numpy()]
        blocks = [self._title(), "\n".join(headline)]
        for title, table in self._worst(rows).items():
            blocks.append(f"{title}\n{textwrap.indent(table.to_string(index=False), '  ')}")
        return "\n\n".join([*blocks, notes_text(self.assumptions)])

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        parts = [
            f"<p><b>{escape(self._title())}</b></p>",
            self._headline().to_html(index=False, header=False, border=0),
        ]
        for title, table in self._worst(5).items():
            parts += [f"<p><b>{title}</b></p>", table.to_html(index=False, border=0)]
        return "".join([*parts, notes_html(self.assumptions)])

    def _title(self) -> str:
        flow = "with" if self.run["power_flow"] else "without"
        if self.years is None:
            return f"Analytic study, {flow} load flow"
        return f"Simulation of {len(self.years):,} years, {flow} load flow (± one standard error)"

    def _headline(self) -> pd.DataFrame:
        return pd.DataFrame(
            (label, figure_of(self.system, name), unit)
            for name, (label, unit) in _MEANINGS.items()
            if name != "cost" or self.system[name]
        )

    def _worst(self, rows: int) -> dict[str, pd.DataFrame]:
        feeders = self.feeder.nlargest(rows, "saidi_h")
        elements = self.element.nlargest(rows, "saidi_h")
        return {
            f"Feeders by SAIDI ({len(feeders)} of {len(self.feeder)})": readable(
                feeders, ["name"], _SHOWN
            ),
            f"Elements by share of SAIDI ({len(elements)} of {len(self.element)})": readable(
                elements, ["table", "index", "name"], _SHOWN
            ),
        }
