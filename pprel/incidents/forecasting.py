"""Next year's SAIDI and fault count, from a feeder table (Garcia 2012) or from a net."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core import options
from pprel.core.assumptions import Note, name_rows, notes_table
from pprel.core.description import Headline, Picture, bar_chart, year_charts
from pprel.core.formatting import readable
from pprel.core.quantities import Quantity, quantity
from pprel.core.result import StudyResult, versions
from pprel.errors import InputError
from pprel.studies.distribution.monte_carlo.run import run_monte_carlo

_LEVELS = [0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast(StudyResult):
    """The distribution of one year. Criterion B is `saidi_h`, in hours.

    Attributes:
        system: the mean SAIDI with its error, its yearly deviation, and the mean fault count.
        quantiles: of SAIDI and of the fault count.
        feeder: the feeders, ranked by their `share` of the system's SAIDI.
        years: the SAIDI of each simulated year.
        assumptions: what the result relied on.
        run: options and versions.
    """

    quantiles: pd.DataFrame
    feeder: pd.DataFrame
    years: pd.DataFrame

    _SAMPLES = ("years",)
    _QUANTITIES: ClassVar = {
        "saidi_h": quantity("saidi_h")._replace(meaning="hours per customer, expected"),
        "faults": quantity("faults")._replace(meaning="expected"),
        "share": Quantity("Share of the system's SAIDI", "fraction"),
    }

    def place(self, *, saidi_h: float | None = None, faults: int | None = None) -> pd.DataFrame:
        """How likely a year like an observed one is.

        Args:
            saidi_h: the SAIDI of an observed year.
            faults: its number of faults.

        Returns:
            A row for each figure given: `observed`, the chances `at_most` and `at_least`, and the
            latter's error `at_least_se`.
        """
        from scipy import stats

        rows = {}
        if saidi_h is not None:
            seen, years = options.number("saidi_h", saidi_h, 0), self.years["saidi_h"]
            same = np.isclose(years, seen, rtol=1e-9, atol=0)
            below, above = ((years < seen) | same).mean(), ((years > seen) | same).mean()
            rows["saidi_h"] = seen, below, above, np.sqrt(above * (1 - above) / len(years))
        if faults is not None:
            count, law = options.whole("faults", faults, 0), stats.poisson(self.system["faults"])
            error = law.pmf(count - 1) * self.system["faults_se"]
            rows["faults"] = count, law.cdf(count), law.sf(count - 1), error
        if not rows:
            raise InputError("Give the observed year's saidi_h, its faults, or both.")
        return pd.DataFrame(rows, ["observed", "at_most", "at_least", "at_least_se"]).T

    def _title(self) -> str:
        return "Forecast of one year" + " (± one standard error)" * bool(self.system["saidi_h_se"])

    def _headline(self) -> Headline:
        return self._figures("saidi_h", "saidi_h_sd", "faults")

    def _details(self, rows: int) -> dict[str, pd.DataFrame]:
        worst = readable(self.feeder.head(rows), ["name", "customers"], ["saidi_h", "share"])
        quantiles = self.quantiles.rename(index=lambda level: f"{100 * level:g} %").reset_index()
        return {"Quantiles": quantiles, "Worst feeders": worst}

    def _pictures(self, net: pandapowerNet | None) -> Iterator[Picture]:
        yield bar_chart("The feeders that add most to SAIDI.", self.feeder, self)
        yield from year_charts("SAIDI", self)


def forecast(
    source: pandapowerNet | pd.DataFrame,
    *,
    rates: Mapping[str, float] | None = None,
    customers: float | None = None,
    years: int = 20_000,
    seed: int = 0,
    **simulation: Any,
) -> Forecast:
    """The distribution of next year's SAIDI and fault count, and the feeders ranked.

    Args:
        source: a net with `rel_*` data, or a table with a row a feeder: `customers`;
            `faults_per_yr`, or lengths in km; `duration_h`, or `diagonal_m` and `substations`.
        rates: faults per km and year, by the name of the table's column of lengths.
        customers: the customer base of a table; by default, the sum of its column.
        years: how many years to draw.
        seed: the same seed gives the same result.
        simulation: for a net, further options of `run_monte_carlo`.

    Returns:
        The year's mean, spread and quantiles, and the ranked feeders.

    Example:
        >>> import pandas as pd
        >>> from pprel import incidents
        >>> feeders = pd.DataFrame({"customers": [100], "faults_per_yr": 3, "duration_h": 0.5})
        >>> print(round(incidents.forecast(feeders).system["saidi_h"], 1))
        1.5
    """
    years, seed = options.whole("years", years, 2, 10_000_000), options.whole("seed", seed, 0)
    if isinstance(source, pd.DataFrame) and not simulation:
        return _of_table(source, rates, customers, years, seed)
    if isinstance(source, pandapowerNet) and rates is None and customers is None:
        return _of_net(source, years=years, seed=seed, **simulation)
    raise InputError(
        "forecast takes a DataFrame of feeders, with rates= and customers=, or a pandapower net, "
        "with the options of run_monte_carlo."
    )


def _of_net(net: pandapowerNet, **simulation: Any) -> Forecast:
    result = run_monte_carlo(net, **simulation)
    assert result.years is not None
    feeder = result.feeder[["name", "customers", "saidi_h", "saidi_h_se"]]
    part = feeder["saidi_h"].fillna(0) * feeder["customers"]
    notes = [Note(*row) for row in result.assumptions[list(Note._fields)].to_numpy()]
    if simulation.get("weather") is not None:
        text = "The fault count is taken as Poisson; under weather it spreads more than shown."
        notes.append(Note("warning", "", text))
    count, years = result.run["failures"], len(result.years)
    system = {name: result.system[name] for name in ("saidi_h", "saidi_h_se")}
    system |= {"saidi_h_sd": result.years["saidi_h"].std()}
    system |= {"faults": count / years, "faults_se": np.sqrt(count) / years}
    return _result(system, feeder, part, result.years["saidi_h"].to_numpy(), notes, result.run)


def _of_table(
    table: pd.DataFrame,
    rates: Mapping[str, float] | None,
    base: float | None,
    years: int,
    seed: int,
) -> Forecast:
    customers = _column(table, "customers")
    if not customers.sum():
        raise InputError("The feeder table has no customers. Give a row for each feeder.")
    base = customers.sum() if base is None else options.number("customers", base, customers.max())
    if rates:
        per_km = {name: options.number(f"rates[{name!r}]", rates[name], 0) for name in rates}
        per_yr = np.sum([rate * _column(table, name) for name, rate in per_km.items()], axis=0)
    else:
        per_yr = _column(table, "faults_per_yr", ", or lengths with rates=")
    text = "Each fault cuts its whole feeder for a fixed time; staged restoration would give less."
    notes = [Note("method", "", text)]
    sources = [name for name in table if name == "faults_per_yr" or str(name).endswith("km")]
    if rates and (unused := [name for name in sources if name not in rates]):
        text = f"The columns {unused} add no faults, as rates= does not name them."
        notes.append(Note("excluded", "", text))
    if "duration_h" in table:
        duration_h = _column(table, "duration_h")
    else:
        road_km = np.sqrt(2) * _column(table, "diagonal_m", ", or duration_h") / 1000
        duration_h = (2 * road_km + _column(table, "substations", ", or duration_h") + 10) / 60
        text = "A fault lasts 10 min, plus 1 min a substation, plus the drive at 30 km/h."
        notes.append(Note("default", "", text))
    each_h, rng, drawn = duration_h * customers / base, np.random.default_rng(seed), np.zeros(years)
    for mean, hours in zip(per_yr, each_h, strict=True):
        drawn += hours * rng.poisson(mean, years)
    names = next((table[name] for name in ("feeder", "name") if name in table), table.index)
    feeder = pd.DataFrame({"name": list(names), "customers": customers, "faults_per_yr": per_yr})
    feeder = feeder.assign(duration_h=duration_h, saidi_h=per_yr * duration_h)
    system = {"saidi_h": per_yr @ each_h, "saidi_h_se": 0.0}
    system |= {"saidi_h_sd": np.sqrt(per_yr @ each_h**2), "faults": per_yr.sum(), "faults_se": 0.0}
    run = pd.Series({"method": "feeder_table", "years": years, "seed": seed, **versions()})
    return _result(system, feeder, per_yr * each_h, drawn, notes, run)


def _column(table: pd.DataFrame, name: str, otherwise: str = "") -> np.ndarray:
    if name not in table:
        raise InputError(f"The feeder table has no column {name!r}. Give it{otherwise}.")
    cells = pd.to_numeric(table[name], errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := ~(np.isfinite(cells) & (cells >= 0))).any():
        rows = name_rows(table.index[bad])
        raise InputError(f"Feeder table, rows {rows}: {name} must be a number of 0 or more.")
    return cells


def _result(
    system: dict[str, float],
    feeder: pd.DataFrame,
    part: Any,
    saidi_h: np.ndarray,
    notes: list[Note],
    run: pd.Series,
) -> Forecast:
    from scipy import stats

    faults = stats.poisson.ppf(_LEVELS, system["faults"])
    quantiles = {"saidi_h": np.quantile(saidi_h, _LEVELS), "faults": faults}
    feeder = feeder.assign(share=part / (part.sum() or 1))
    text = "The rates are taken as known: the spread is that of chance from year to year alone."
    return Forecast(
        system=pd.Series(system),
        quantiles=pd.DataFrame(quantiles, pd.Index(_LEVELS, name="level")),
        feeder=feeder.sort_values("share", ascending=False, kind="stable"),
        years=pd.DataFrame({"saidi_h": saidi_h}),
        assumptions=notes_table([*notes, Note("method", "", text)]),
        run=run,
    )
