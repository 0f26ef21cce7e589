"""The IEEE Reliability Test Systems of 1979 and 1996, and their hourly load."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pprel.errors import InputError
from pprel.networks.folders import read_toml
from pprel.networks.per_unit import PerUnitCase, build, read_tables

AREAS = {"A": 100, "B": 200, "C": 300}  # what each adds to a bus number
AREA_SPACING = 12.0
SLACK_BUS = 13
F_HZ = 60.0


def rts79() -> pandapowerNet:
    """The IEEE RTS-79 at its peak: 24 buses, 38 branches, 32 units of 3405 MW, 2850 MW of load.

    Branch ratings are the continuous ones. Every unit is a `gen`, as is the condenser at bus 14.

    Returns:
        A new net with its reliability data.
    """
    tables = read_tables("rts79")
    buses, lines, trafos = tables["buses"], tables["lines"], tables["trafos"]
    return build(
        PerUnitCase("IEEE RTS-79", buses, _units(tables), lines, SLACK_BUS, trafos, f_hz=F_HZ)
    )


def rts96(wind: bool = True) -> pandapowerNet:
    """The IEEE RTS-96 at its peak: 73 buses, 120 branches, 96 units of 10215 MW, 8550 MW of load.

    Branch ratings are the continuous ones, and there is no DC link.

    Args:
        wind: include the six farms that Do 2012 adds: 540 MW, forecast at 10 m/s, which is 60 % of
            their rating.

    Returns:
        A new net with its reliability data.
    """
    if not isinstance(wind, bool | np.bool_):
        raise InputError(f"rts96 takes wind=True or wind=False, not {wind!r}.")
    area, tables = read_tables("rts79"), read_tables("rts96")
    buses = _three_areas(area["buses"], "bus")
    buses["x"] += AREA_SPACING * (buses["bus"] // 100 - 1)
    units = _three_areas(_units(area), "bus")
    if wind:  # last, so that the other units have the same labels with and without
        farms = _three_areas(tables["area_farms"], "bus").assign(kind="wind")
        units = _joined(units, farms)
    case = PerUnitCase(
        "IEEE RTS-96 with wind farms" if wind else "IEEE RTS-96",
        _joined(buses, tables["tie_buses"]),
        units.assign(name=_unit_names(units)),
        _joined(_three_areas(tables["area_lines"], "from", "to"), tables["tie_lines"]),
        AREAS["A"] + SLACK_BUS,
        _joined(_three_areas(tables["area_trafos"], "hv", "lv"), tables["tie_trafos"]),
        tap_side="lv",
        power_curve="cubic",
        f_hz=F_HZ,
    )
    return build(case)


def rts_load() -> pd.DataFrame:
    """The hourly load of `rts79` and `rts96`.

    Returns:
        `load_pu` of the annual peak, a row an hour for 52 weeks from a Monday.
    """
    model = read_toml("rts79", "load.toml")
    hourly = np.zeros((52, 7, 24))
    for season in model["seasons"].values():
        for first, last in season["weeks"]:
            hourly[first - 1 : last, :5] = season["weekday"]
            hourly[first - 1 : last, 5:] = season["weekend"]
    percent = np.multiply.outer(model["weekly"], model["daily"])[:, :, np.newaxis] * hourly
    # The exact product has seven decimals. A stray last bit would count as a loss of load in the
    # hours where the load equals a level of capacity.
    return pd.DataFrame({"load_pu": (percent.ravel() / 1e6).round(7)})


def _units(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return tables["units"].join(tables["unit_types"].set_index("kind"), on="kind")


def _joined(*tables: pd.DataFrame) -> pd.DataFrame:
    return pd.concat(tables, ignore_index=True)


def _three_areas(table: pd.DataFrame, *bus_columns: str) -> pd.DataFrame:
    areas = []
    for letter, offset in AREAS.items():
        area = table.assign(**{column: table[column] + offset for column in bus_columns})
        if "name" in area:
            area["name"] = letter + area["name"]
        areas.append(area)
    return _joined(*areas)


def _unit_names(units: pd.DataFrame) -> pd.Series:
    """G101-1 is the first unit at bus 101; C114 is a condenser, and W104 a wind farm."""
    letter = units["kind"].map({"wind": "W", "condenser": "C"}).fillna("G")
    count = "-" + (units.groupby("bus").cumcount() + 1).astype(str)
    return letter + units["bus"].astype(str) + count.where(letter == "G", "")
