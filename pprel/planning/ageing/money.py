"""What interruptions cost, and what a cost in a later year is worth today."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pprel.core import options
from pprel.core.assumptions import Note
from pprel.studies.distribution.study import Study

COSTS = ("corrective_cost", "preventive_cost", "interruption_cost")


class MoneyOptions(NamedTuple):
    """The keywords of `run_ageing` that settle the costs, as they were given."""

    interruption_cost: str | None
    edf_per_kw: float
    edf_per_kwh: float
    discount_rate: float
    payment: str


class Money:
    """A load's interruptions cost `per_square x N² + per_unit x` its figure named `linear`."""

    def __init__(self, study: Study, horizon_yr: int, given: MoneyOptions) -> None:
        interruption_cost, edf_per_kw, edf_per_kwh, discount_rate, payment = given
        loads = study.grid.loads
        self._priced = study.damage.is_priced
        self._guessed = interruption_cost is None and not self._priced
        if interruption_cost is None:
            interruption_cost = "linear" if self._priced else "edf"
        rule = options.choice("interruption_cost", interruption_cost, ("linear", "edf"))
        self._per_kw = options.number("edf_per_kw", edf_per_kw, 0)
        self._per_kwh = options.number("edf_per_kwh", edf_per_kwh, 0)
        self._rate = options.number("discount_rate", discount_rate, 0, 1)
        payment = options.choice("payment", payment, ("at_once", "instalments"))
        self.options = {"interruption_cost": rule, "discount_rate": self._rate, "payment": payment}

        self.linear, self.per_unit, self.per_square = "cost", 1.0, np.zeros(len(loads))
        if rule == "edf":
            self.options |= {"edf_per_kw": self._per_kw, "edf_per_kwh": self._per_kwh}
            self.linear, self.per_unit = "ens_mwh", 1000 * self._per_kwh
            self.per_square = 1000 * self._per_kw * study.mean_demand_mw()

        # By year, the present value of one unit of money; and of one that is spent on an action.
        years = np.arange(horizon_yr, dtype=float)
        self.discount = self.action_discount = (1 + self._rate) ** -years
        if payment == "instalments":
            self.action_discount = self.discount[::-1].cumsum()[::-1] / (horizon_yr - years)

    def interruptions(self, by_load: dict[str, np.ndarray]) -> np.ndarray:
        """The expected cost by load and year. The mean of N² is its squared mean plus variance."""
        square = by_load["interruptions"] ** 2 + by_load["square"]
        return self.per_square[:, None] * square + self.per_unit * by_load[self.linear]

    def totals(self, yearly: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The present value of each cost, whose last axis is the years, and of their sum."""
        totals = {
            name: yearly[name]
            @ (self.action_discount if name == "preventive_cost" else self.discount)
            for name in COSTS
        }
        return totals | {"total_cost": np.sum(list(totals.values()), axis=0)}

    def notes(self) -> Iterator[Note]:
        """The conventions behind the costs."""
        if self.options["interruption_cost"] == "edf":
            text = (
                f"Each load's year costs {self._per_kw:g} x N² x P + {self._per_kwh:g} x ENS, with "
                "N its sustained interruptions, P its mean kW and ENS in kWh (EDF, in Ocnasu 2008)."
            )
            if self._guessed:
                text = f"No load has rel_cost_per_kw or rel_cost_per_kwh. {text}"
            yield Note("guess" if self._guessed else "method", "", text)
        elif not self._priced:
            text = (
                "Interruptions cost nothing: no load has rel_cost_per_kw or rel_cost_per_kwh. "
                f"Give them, or use {options.spelt('interruption_cost', 'edf')}."
            )
            yield Note("warning", "", text)
        paid = "in its year"
        if self.options["payment"] == "instalments":
            paid = "in equal instalments up to the horizon"
        text = (
            f"Costs are discounted at {100 * self._rate:g} % a year to year 0. An action is paid "
            f"{paid}, and interrupts nobody. Nothing has any value after the horizon."
        )
        yield Note("method", "", text)
