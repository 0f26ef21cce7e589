"""The result of comparing variants of a net."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd
from pandapower import pandapowerNet

from pprel.core.description import (
    Description,
    Headline,
    Picture,
    flat,
)
from pprel.core.formatting import readable
from pprel.core.quantities import quantity
from pprel.core.result import StudyResult
from pprel.studies.distribution.result import Result

_SHOWN = ("saifi", "saidi_h", "ens_mwh")
_STACKED = ("feeder", "load", "asymmetric_load", "motor", "element")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(StudyResult):
    """Variants simulated on the same failures. A figure `x` has its error in `x_se`.

    Attributes:
        system: the indices of the reference, which is the first variant.
        variants: the indices of every variant, by name.
        difference: every other variant's indices less those of the reference.
        results: each variant's full result, by name.
        assumptions: those of all variants; one that only some have starts with their names.
        run: options, seed and versions.
    """

    variants: pd.DataFrame
    difference: pd.DataFrame
    results: dict[str, Result]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every part but `results` as a table.

        Returns:
            The tables by name, with the variants' names in the column `variant`.
        """
        tables = super().tables()
        return tables | {name: tables[name].reset_index() for name in ("variants", "difference")}

    def _describe(self) -> Description:
        """With the variants' own tables, one under the other."""
        whole = super()._describe()
        own = {variant: result._describe().tables for variant, result in self.results.items()}
        tables = dict(whole.tables)
        last = {name: tables.pop(name) for name in ("assumptions", "run")}
        for name in _STACKED:
            parts = {key: flat(name, part[name]) for key, part in own.items() if len(part[name])}
            if parts:
                stacked = pd.concat(parts, names=["variant"])
                tables[name] = stacked.reset_index("variant").reset_index(drop=True)
        return replace(whole, tables=tables | last, of_one_net=False)

    def _title(self) -> str:
        return (
            f"{len(self.variants)} variants over the same {self.run['years']:,} years "
            "(± one standard error)"
        )

    def _headline(self) -> Headline:
        meaning = f"of the reference, {self.run['reference']}"
        return [(label, figure, meaning) for label, figure, _ in self._figures(*_SHOWN)]

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        shown = [*_SHOWN, *(["cost"] if self.variants["cost"].any() else [])]
        parts = {"Variants": self.variants, "Differences from the reference": self.difference}
        return {
            title: readable(part.reset_index(), ["variant"], shown) for title, part in parts.items()
        }

    def _pictures(self, net: pandapowerNet | None) -> Iterator[Picture]:
        height_in = min(2.2 + 0.45 * len(self.difference), 20)
        for column in ("saidi_h", "saifi"):
            caption = f"Each variant's {quantity(column).label} less that of the reference."
            yield Picture(caption, "plot_comparison", (self, column), height_in)
