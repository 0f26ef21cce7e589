"""The result of comparing variants of a net."""

from dataclasses import dataclass

import pandas as pd

from pprel.core.formatting import figure_of, readable
from pprel.core.result import StudyResult
from pprel.studies.distribution.result import Result

_SHOWN = {"saifi": "SAIFI", "saidi_h": "SAIDI", "ens_mwh": "ENS"}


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
        """Every part but `results` as a flat table, with the names in the column `variant`."""
        tables = {name: part for name, part in super().tables().items() if name != "results"}
        return tables | {name: tables[name].reset_index() for name in ("variants", "difference")}

    def _title(self) -> str:
        return (
            f"{len(self.variants)} variants over the same {self.run['years']:,} years "
            "(± one standard error)"
        )

    def _headline(self) -> pd.DataFrame:
        meaning = f"of the reference, {self.run['reference']}"
        return pd.DataFrame(
            (label, figure_of(self.system, name), meaning) for name, label in _SHOWN.items()
        )

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        shown = [*_SHOWN, *(["cost"] if self.variants["cost"].any() else [])]
        parts = {"Variants": self.variants, "Differences from the reference": self.difference}
        return {
            title: readable(part.reset_index(), ["variant"], shown) for title, part in parts.items()
        }
