"""PLC and PGC of one operating point."""

from typing import Any

from pandapower import pandapowerNet

from pprel.core.store import store_tables
from pprel.studies.short_term.causes import Causes
from pprel.studies.short_term.forecast_errors import Correlation, Margins
from pprel.studies.short_term.reserve import ReserveRule
from pprel.studies.short_term.result import ShortTermResult
from pprel.studies.short_term.study import ShortTermOptions, ShortTermStudy


def run_short_term(
    net: pandapowerNet,
    *,
    model: str = "ac",
    method: str = "form",
    lead_time_h: float = 1,
    load_sigma: float = 0.01,
    gap: float = 1e-5,
    modes: int | None = None,
    commitment: str = "all",
    reserve: float | None = None,
    reserve_rule: ReserveRule | None = None,
    wind_in_reserve: bool = False,
    correlation: Correlation = None,
    margins: Margins = None,
    precision: float = 0.1,
    importance: bool = True,
    max_sets: int = 1000,
    max_samples: int | None = None,
    seed: int = 0,
    engine: str = "auto",
    n_jobs: int = 1,
    executor: Any = None,
    progress: bool | None = None,
) -> ShortTermResult:
    """The probabilities of curtailing load and renewable generation at the net's operating point.

    The result's tables are also written to `net.res_rel_*`; nothing else on the net changes.

    Args:
        net: a pandapower net with `rel_*` data. A unit's capacity is its `max_p_mw`.
        model: `"ac"`, `"dc"` or `"copper_plate"`.
        method: `"form"` enumerates outage sets and applies FORM to each; `"monte_carlo"` samples
            whole states, as an independent check.
        lead_time_h: the time in which components that work now can fail.
        load_sigma: the standard deviation of the load's forecast error, relative to the forecast.
        gap: the wanted distance between the lower and upper bounds.
        modes: how many failure modes to keep, each taken as flat; 1 is the method of Do 2012.
            By default all are kept, with their curvature.
        commitment: `"all"` keeps every unit running. `"merit_order"` runs only the whole units that
            the load and `reserve` need: the cheapest by the net's costs, or else the largest.
        reserve: commit conventional units to this share above the load, such as 0.2. By default
            all their capacity is available.
        reserve_rule: `rule(units, required_mw)` returns the committed `max_p_mw` of each row of
            `units`. By default pro rata.
        wind_in_reserve: whether the renewables' forecast counts towards the required MW.
        correlation: of the errors' Gaussian copula: one number between all renewables, or a
            DataFrame labelled `"load"` and `"<table>.<index or name>"`.
        margins: the errors' law, scaled to their sigma: a frozen `scipy.stats` law, `"laplace"`,
            `"logistic"` or `"uniform"`, or a dict of those by label.
        precision: sampling stops once the bounds (FORM) or the 95 % half-width (Monte Carlo) are
            within `gap` or this share of the index.
        importance: whether Monte Carlo uses importance sampling.
        max_sets: if more outage sets are needed to close the gap, the rest is sampled.
        max_samples: where sampling gives up; by default 10,000 sets, or 200,000 states a step.
        seed: the same seed gives the same result.
        engine: `"pandapower"` confirms every AC solution with `runpp`.
        n_jobs: how many processes work; -1 for every core. The figures do not depend on it.
        executor: a Dask `distributed.Client` or a `concurrent.futures.Executor` to work on.
        progress: whether to show a bar; by default only in a terminal or notebook.

    Returns:
        A `ShortTermResult`: `system` has `plc` and `pgc` with their bounds, and the other tables
        split them by bus, farm, outage set, component and forecast error; `limit` says what binds.

    Raises:
        InputError: an option or the net's data is wrong, or nothing is uncertain.

    Example:
        >>> import pprel
        >>> result = pprel.run_short_term(pprel.networks.three_bus(), model="dc")
        >>> print(f"{result.system['plc']:.4f}")
        0.0096
    """
    settings = ShortTermOptions(
        model=model,
        method=method,
        lead_time_h=lead_time_h,
        load_sigma=load_sigma,
        gap=gap,
        modes=modes,
        commitment=commitment,
        reserve=reserve,
        reserve_rule=reserve_rule,
        wind_in_reserve=wind_in_reserve,
        correlation=correlation,
        margins=margins,
        precision=precision,
        importance=importance,
        max_sets=max_sets,
        max_samples=max_samples,
        seed=seed,
        engine=engine,
        n_jobs=n_jobs,
        executor=executor,
        progress=progress,
    )
    study = ShortTermStudy(net, None, settings, growing=False)
    found = study.breakdown()
    result = ShortTermResult(**study.parts(found), limit=Causes(found).table(0))
    store_tables(net, result.tables())
    return result
