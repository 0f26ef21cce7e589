"""The small short-term cases of Do 2012, and synthetic days to run on them."""

from collections.abc import Collection

import pandas as pd
from pandapower import pandapowerNet

from pprel.errors import InputError
from pprel.networks.folders import read_toml
from pprel.networks.per_unit import PerUnitCase, build, read_tables


def three_bus(variant: str = "plc") -> pandapowerNet:
    """A 100 MW load at bus 1, fed over a triangle of lines by units that never fail (Do 2012).

    =======  ===========  ===================  ==========================================
    variant  bus 2        bus 3                made to show
    =======  ===========  ===================  ==========================================
    ch2      100 MW farm  100 MW farm          FORM alone: no line fails, no reactive load
    plc      100 MW farm  100 MW farm          load curtailment
    sens     120 MW farm  80 MW farm           the sensitivity indices
    pgc      100 MW farm  60 MW thermal unit   wind curtailment
    =======  ===========  ===================  ==========================================

    A farm is forecast at 60 % of its rating, with a 10 % error on power. The source studies "ch2"
    with `model="copper_plate"` and `load_sigma=0`.

    Args:
        variant: a row of the table above.

    Returns:
        A new net with its reliability data.
    """
    tables = read_tables("three_bus")
    units, lines = tables["units"], tables["lines"]
    variant = _choice("three_bus", "variant", variant, units["variant"].unique().tolist())
    units = units[units["variant"] == variant].assign(min_q_mvar=-30, max_q_mvar=30, vm_pu=1.04)
    buses = tables["buses"].assign(vn_kv=132, p_mw=[100, 0, 0], q_mvar=[10, 0, 0])
    if variant == "ch2":
        buses["q_mvar"] = lines["failures_per_yr"] = 0
    return build(PerUnitCase(f"3-bus, variant {variant}", buses, units, lines, slack_bus=2))


def ieee14() -> pandapowerNet:
    """IEEE 14 as modified by Do 2012: 259 MW of load, 380 MW of thermal units, 74 MW of wind.

    The three farms are forecast at 10 m/s, which is 60 % of their rating. Failure rates are given,
    but no repair times, so the case suits short-term studies only.

    Returns:
        A new net with its reliability data.
    """
    tables = read_tables("ieee14")
    buses, units, lines, trafos = (tables[name] for name in ("buses", "units", "lines", "trafos"))
    case = PerUnitCase(
        "IEEE 14", buses, units, lines, slack_bus=1, trafos=trafos, power_curve="cubic"
    )
    return build(case)


def day_ahead_scenario(wind: str = "strong", season: str = "winter") -> pd.DataFrame:
    """A synthetic forecast for `ieee14()`: 24 hours of `load_pu` and of each farm's wind speed.

    The values are made up to resemble the four days that Do 2012 describes, so results are not
    comparable with that source's.

    Args:
        wind: `"strong"` or `"weak"`.
        season: `"winter"` or `"summer"`.

    Returns:
        A row an hour, for `run_day_ahead`.
    """
    data = read_toml("ieee14", "scenarios.toml")
    wind = _choice("day_ahead_scenario", "wind", wind, data["wind_m_per_s"])
    season = _choice("day_ahead_scenario", "season", season, data["season"])
    day, units = data["season"][season], read_tables("ieee14")["units"]
    farms = units["name"][units["kind"] == "wind"]
    speeds = {f"gen.{farm}.wind_m_per_s": data["wind_m_per_s"][wind] for farm in farms}
    times = pd.date_range(day["date"], periods=24, freq="h", name="time")
    forecast = pd.DataFrame({"load_pu": day["load_pu"], **speeds}, index=times)
    forecast.attrs = {"name": f"Synthetic {season} day with {wind} wind", "synthetic": True}
    return forecast


def _choice(builder: str, option: str, value: str, known: Collection[str]) -> str:
    choice = str(value).strip().lower()
    if choice not in known:
        raise InputError(f"{builder} has no {option} {value!r}. Choose one of {', '.join(known)}.")
    return choice
