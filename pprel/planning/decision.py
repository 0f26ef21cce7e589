"""What the answers of all optimisers share."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd
from pandapower import pandapowerNet

from pprel.core.description import (
    Picture,
)
from pprel.core.quantities import Quantity
from pprel.core.result import StudyResult
from pprel.core.store import store_tables
from pprel.data.version import require_net


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decision(StudyResult):
    """An optimiser's answer. `plan` has a row for each thing to do or buy."""

    plan: pd.DataFrame

    _QUANTITIES: ClassVar[Mapping[str, Quantity]] = {"cost": Quantity("Cost", "money")}

    @property
    def optimal(self) -> bool:
        """Whether it is proven that no other choice does better."""
        return bool(self.run["optimal"])

    def _marked_title(self) -> str:
        proof = "proven optimal" if self.optimal else "not proven optimal"
        return f"{super()._marked_title()} ({proof})"

    def _pictures(self, net: pandapowerNet | None) -> Iterator[Picture]:
        yield Picture("Reliability against cost.", "plot_cost_curve", (self,))


def fresh_copy(net: pandapowerNet) -> pandapowerNet:
    """A copy to change, without the results that the change would outdate."""
    require_net(net)
    changed = copy.deepcopy(net)
    store_tables(changed, {})
    return changed
