"""What the answers of all optimisers share."""

from dataclasses import dataclass

import pandas as pd

from pprel.studies.base import StudyResult


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decision(StudyResult):
    """An optimiser's answer. `plan` has a row for each thing to do or buy."""

    plan: pd.DataFrame

    @property
    def optimal(self) -> bool:
        """Whether it is proven that no other choice does better."""
        return bool(self.run["optimal"])

    def _marked_title(self) -> str:
        proof = "proven optimal" if self.optimal else "not proven optimal"
        return f"{super()._marked_title()} ({proof})"
