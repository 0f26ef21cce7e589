"""Indices and costs as a net ages."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.core import options
from pprel.core.assumptions import Note, notes_table
from pprel.core.store import store_tables
from pprel.grid.elements import element_names
from pprel.planning.ageing.fleet import Outlook
from pprel.planning.ageing.horizon import Horizon
from pprel.planning.ageing.money import MoneyOptions
from pprel.planning.ageing.result import AgeingResult
from pprel.planning.ageing.simulation import simulate
from pprel.response.incident import Operator
from pprel.response.remedial.rules import SheddingRule
from pprel.sampling.estimators import ratio
from pprel.studies.distribution.options import ProfileSource, StudyOptions

ONE_AT_A_TIME = Note(
    "method", "", "One failure at a time; run_ageing(method='monte_carlo') adds overlaps."
)


def run_ageing(
    net: pandapowerNet,
    *,
    horizon_yr: int = 60,
    method: str = "analytic",
    histories: int = 1000,
    seed: int = 0,
    rate_at: str = "mean",
    interruption_cost: str | None = None,
    edf_per_kw: float = 2.0,
    edf_per_kwh: float = 5.0,
    discount_rate: float = 0.0,
    payment: str = "at_once",
    operator: str | Operator = "textbook",
    shedding: str | SheddingRule = "priority",
    power_flow: bool = True,
    engine: str = "auto",
    taps: str = "auto",
    profiles: ProfileSource = None,
    sustained_after_min: float = 3,
    progress: bool | None = None,
) -> AgeingResult:
    """Indices and costs year by year, as elements age and the net's maintenance plan is followed.

    The result's tables are also written to `net.res_rel_*`; nothing else on the net changes.

    Args:
        net: a pandapower net with failure and ageing data.
        horizon_yr: how many years to look ahead.
        method: `"analytic"` or `"monte_carlo"`.
        histories: how many times a simulation runs through the horizon.
        seed: the same seed gives the same result.
        rate_at: a year takes the `"mean"` of a hazard curve over it, or the value at its `"end"`.
        interruption_cost: `"linear"` takes the loads' `rel_cost_per_kw` and `rel_cost_per_kwh`.
            `"edf"` is `edf_per_kw` x N² x P + `edf_per_kwh` x ENS for each load and year. By
            default, linear if any load has a cost.
        edf_per_kw: the first price of `"edf"`, in money per kW.
        edf_per_kwh: the second, in money per kWh.
        discount_rate: per year, such as 0.07.
        payment: an action is paid `"at_once"`, or in equal `"instalments"` up to the horizon.
        operator: who restores supply, as in `run_analytic`.
        shedding: the order in which loads are shed, as in `run_analytic`.
        power_flow: whether each state after a fault must hold the voltage and loading limits.
        engine: `"auto"`, or `"pandapower"` to send every state through `runpp`.
        taps: `"auto"` lets tap changers with a controller or `autoTap` settle in the intact net
            and in each lasting state; `"fixed"` leaves them as they stand.
        profiles: a time series of the loads and units, as in `run_analytic`.
        sustained_after_min: interruptions up to this length are momentary.
        progress: whether to show a bar; by default only in a terminal or notebook.

    Returns:
        An `AgeingResult`, with the mean indices and the discounted costs in `system`, and tables by
        `years`, `load` and `element`.

    Raises:
        InputError: for bad data or options, naming the place and the remedy.

    Example:
        >>> import pprel
        >>> net = pprel.networks.rbts_bus2()
        >>> guesses = pprel.planning.add_typical_ageing(net)
        >>> result = pprel.planning.run_ageing(net, horizon_yr=20, power_flow=False)
        >>> len(result.years)
        20
    """
    simulates = options.choice("method", method, ("analytic", "monte_carlo")) == "monte_carlo"
    sampling = {
        "histories": options.whole("histories", histories, 2, 10_000_000),
        "seed": options.whole("seed", seed, 0),
    }
    settings = StudyOptions(
        operator=operator,
        shedding=shedding,
        power_flow=power_flow,
        engine=engine,
        taps=taps,
        profiles=profiles,
        sustained_after_min=sustained_after_min,
    )
    pricing = MoneyOptions(interruption_cost, edf_per_kw, edf_per_kwh, discount_rate, payment)
    horizon = Horizon(
        net, settings, pricing, horizon_yr, rate_at, simulates=simulates, progress=progress
    )
    outlook = horizon.outlook(horizon.fleet.stored_policies())
    if simulates:
        found = simulate(horizon, outlook, **sampling, progress=progress)
        notes = []
    else:
        found = horizon.expect(outlook)
        notes = [ONE_AT_A_TIME, *horizon.overlap_notes(outlook, found, "At worst", "these figures")]
    result = AgeingResult(
        system=pd.Series(found.system),
        years=horizon.years_table(found.years),
        load=_load_labels(net, horizon)
        .assign(**found.load)
        .sort_values(["table", "index"], ignore_index=True),
        element=_element_table(horizon, outlook),
        assumptions=notes_table([*horizon.notes(outlook), *notes]),
        run=horizon.run_facts(method, **(sampling if simulates else {})),
    )
    store_tables(net, result.tables())
    return result


def _load_labels(net: pandapowerNet, horizon: Horizon) -> pd.DataFrame:
    loads = horizon.study.grid.loads
    names = loads.gather(lambda table: element_names(net, table), object)
    return pd.DataFrame(
        {"table": loads.table, "index": loads.index, "name": names, "customers": loads.customers}
    )


def _element_table(horizon: Horizon, outlook: Outlook) -> pd.DataFrame:
    """Expected values by either method: the simulation draws from these rates."""
    fleet, per_yr = horizon.fleet, outlook.failures_per_yr.mean(axis=1)
    return fleet.labels().assign(
        age_yr=np.array([wear.age_yr for wear in fleet.wear]),
        failures=per_yr,
        factor=ratio(per_yr, fleet.base_per_yr),
        actions=outlook.trajectories.acts.sum(axis=1),
        end_of_life_replacements=outlook.trajectories.worn_out.sum(axis=1),
    )
