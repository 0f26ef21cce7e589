"""Synthetic radial networks of any size, and a load profile."""

import numpy as np
import pandapower as pp
import pandas as pd

import pprel

KV, KM, OHM_PER_KM = 20.0, 0.1, 0.2
FAILURES_PER_KM_YR, REPAIR_H = 0.05, 4.0
FEEDER_BUSES = 100
WARM_UP_BUSES = 600  # enough to load the kernels that only large nets use


def hourly_profile() -> pd.DataFrame:
    """8,760 distinct hourly levels: a winter peak, an evening peak, lighter weekends and noise."""
    hour = np.arange(8760)
    season = 0.85 + 0.15 * np.cos(2 * np.pi * hour / 8760)
    day = 0.75 + 0.25 * np.cos(2 * np.pi * (hour - 18) / 24)
    week = np.where(hour // 24 % 7 < 5, 1.0, 0.85)
    load_pu = season * day * week * np.random.default_rng(0).normal(1, 0.03, len(hour))
    return pd.DataFrame({"load_pu": load_pu / load_pu.max()})


def tree(parents: np.ndarray, load_mw: float) -> pp.pandapowerNet:
    """Bus 0 is the source. Line k feeds bus k + 1, which has one load, from `parents[k]`."""
    net = pp.create_empty_network()
    fed = pp.create_buses(net, len(parents) + 1, KV)[1:]
    pp.create_ext_grid(net, 0)
    add_lines(net, parents, fed)
    pp.create_loads(net, fed, load_mw)
    pprel.set_data(net, "line", failures_per_km_yr=FAILURES_PER_KM_YR, repair_h=REPAIR_H)
    return net


def add_lines(net: pp.pandapowerNet, from_buses: np.ndarray, to_buses: np.ndarray) -> np.ndarray:
    """Lines of one kind."""
    return pp.create_lines_from_parameters(
        net, from_buses, to_buses, KM, OHM_PER_KM, OHM_PER_KM, 0, max_i_ka=0.2
    )


def add_devices(net: pp.pandapowerNet, lines: np.ndarray, role: str, *, closed=True) -> None:
    """One device at the start of each line."""
    if len(lines):
        buses = net.line.from_bus[lines].to_numpy()
        switches = pp.create_switches(net, buses, lines, "l", closed=closed)
        pprel.set_data(net, "switch", switches, role=role)


def feeders(buses: int) -> pp.pandapowerNet:
    """Feeders of 100 buses with a breaker and a switch every tenth line, tied in pairs."""
    line = np.arange(buses)
    place = line % FEEDER_BUSES
    net = tree(np.where(place == 0, 0, line), load_mw=0.03)
    ends = line[place == FEEDER_BUSES - 1] + 1
    ties = add_lines(net, ends[:-1:2], ends[1::2])
    pprel.set_data(net, "line", ties, failures_per_km_yr=0.0)
    add_devices(net, line[place == 0], "breaker")
    add_devices(net, line[(place > 0) & (place % 10 == 0)], "switch")
    add_devices(net, ties, "switch", closed=False)
    return net


def chain(buses: int) -> pp.pandapowerNet:
    """One feeder with no branch: a breaker, then a switch on every line."""
    line = np.arange(buses)
    net = tree(line, load_mw=1e-4)
    add_devices(net, line[:1], "breaker")
    add_devices(net, line[1:], "switch")
    return net
