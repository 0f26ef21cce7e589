"""Set up a study over many years, and give its expected figures."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core import options
from pprel.core.assumptions import Note
from pprel.core.constants import HOURS_PER_YEAR
from pprel.data.curves.hazards import FLAT
from pprel.data.validation.checks import require
from pprel.errors import InputError
from pprel.planning.ageing.consequences import Consequences, find_consequences
from pprel.planning.ageing.fleet import Fleet, Outlook, with_wear_only_rates
from pprel.planning.ageing.money import COSTS, Money, MoneyOptions
from pprel.planning.ageing.wear import Policy
from pprel.studies.distribution.options import Method, StudyOptions
from pprel.studies.distribution.study import Study

LONGEST_YR = 200
INDICES = ("saifi", "saidi_h", "maifi", "ens_mwh")
_BUSY = 0.05  # of a year: with more time out, overlaps matter
_NOTHING_AGES = Note(
    "warning",
    "",
    "No element has a hazard curve, so every year is the same. Set rel_hazard or the Weibull "
    "columns, or call pprel.planning.add_typical_ageing(net).",
)
Figures = dict[str, np.ndarray]


class Estimates(NamedTuple):
    """What either method gives."""

    system: dict[str, float]
    years: Figures
    load: Figures


class Horizon:
    """What ageing studies and maintenance plans have in common."""

    def __init__(
        self,
        net: pandapowerNet,
        settings: StudyOptions,
        pricing: MoneyOptions,
        horizon_yr: int,
        rate_at: str,
        *,
        simulates: bool = False,
        progress: bool | None = None,
    ) -> None:
        self.years = options.whole("horizon_yr", horizon_yr, 1, LONGEST_YR)
        self.rate_at = options.choice("rate_at", rate_at, ("mean", "end"))
        require(net, quiet=True)
        method = Method("monte_carlo" if simulates else "analytic", ages=True)
        self.study = Study(with_wear_only_rates(net), settings, method)
        self.fleet = Fleet(net, self.study)
        if not len(self.fleet):
            raise InputError(
                "No element in service has a permanent failure rate, so nothing ages. Set "
                "rel_failures_per_yr with pprel.set_data."
            )
        self.money = Money(self.study, self.years, pricing)
        self._progress = progress

    @cached_property
    def consequences(self) -> Consequences:
        """Of one failure of each element."""
        return find_consequences(self.study, self.fleet, self._progress)

    def outlook(self, policies: list[Policy]) -> Outlook:
        """The rates and actions under a policy for each element."""
        return self.fleet.outlook(policies, self.years, self.rate_at)

    def expect(self, outlook: Outlook) -> Estimates:
        """The expected figures, for failures that do not overlap."""
        per_yr, customers = outlook.failures_per_yr, self.study.grid.loads.customers
        by_load, share = self.consequences.yearly(per_yr), customers / customers.sum()
        years = {
            "saifi": share @ by_load["interruptions"],
            "saidi_h": share @ by_load["outage_h"],
            "maifi": share @ by_load["momentary"],
            "ens_mwh": by_load["ens_mwh"].sum(axis=0),
            "failures": per_yr.sum(axis=0),
            "corrective_cost": self.fleet.corrective_cost @ per_yr,
            "preventive_cost": outlook.spent.sum(axis=0),
            "interruption_cost": self.money.interruptions(by_load).sum(axis=0),
        }
        system = {name: float(value) for name, value in self.over_years(years).items()}
        years["worst_outage_h"] = by_load["outage_h"][customers > 0].max(axis=0)
        system["worst_outage_h"] = float(years["worst_outage_h"].max())
        load = {name: by_load[name].mean(axis=1) for name in ("interruptions", "outage_h")}
        return Estimates(system, years, load | {"worst_outage_h": by_load["outage_h"].max(axis=1)})

    def over_years(self, years: Figures) -> Figures:
        """The means of the indices and the present value of the costs. Years are the last axis."""
        means = {name: years[name].mean(axis=-1) for name in (*INDICES, "failures")}
        return means | self.money.totals({name: years[name] for name in COSTS})

    def years_table(self, years: Figures) -> pd.DataFrame:
        """A row a year; year 0 is the first."""
        return pd.DataFrame({"year": np.arange(self.years), **years})

    def notes(self, outlook: Outlook) -> list[Note]:
        """Everything that the study has relied on."""
        value = "its mean over the year" if self.rate_at == "mean" else "its value at year's end"
        text = (
            f"Only permanent failure rates age; a curve is held at {value}. A repair leaves the "
            "age as it was. Actions fall at the start of a year. Loads do not grow."
        )
        own = [*self.fleet.notes(outlook), *self.money.notes(), Note("method", "", text)]
        if all(wear.hazard == FLAT for wear in self.fleet.wear):
            own.append(_NOTHING_AGES)
        return [*self.study.notes(), *own]

    def down_share(self, outlook: Outlook) -> np.ndarray:
        """By element, a circuit's repair hours in its worst year, as a share of the year."""
        fleet, repair_h = self.fleet, np.zeros(len(self.fleet))
        repair_h[fleet.of_mode] = self.study.modes.repair_h[fleet.modes]
        return outlook.failures_per_yr.max(axis=1) / fleet.circuits * repair_h / HOURS_PER_YEAR

    def overlap_notes(self, outlook: Outlook, found: Estimates, when: str, what: str) -> list[Note]:
        """Warn where rates have grown too high to take one failure at a time."""
        off_share = found.load["worst_outage_h"].max() / HOURS_PER_YEAR
        if (share := max(off_share, self.down_share(outlook).max())) <= _BUSY:
            return []
        text = (
            f"{when}, a load or an element is out for {share:,.0%} of a year, so outages often "
            f"overlap and {what} are rough. Check the hazard curves and rel_life_yr, or use "
            "run_ageing(method='monte_carlo')."
        )
        return [Note("warning", "", text)]

    def run_facts(self, method: str, **facts: Any) -> pd.Series:
        """For a result's `run`."""
        return self.study.run_facts(
            method, horizon_yr=self.years, rate_at=self.rate_at, **self.money.options, **facts
        )
