"""Seeded synthetic networks, with every element that the sweep models, against plain runpp."""

import copy

import numpy as np
import pandapower as pp
import pytest
from flow_support import Case, assert_matches_runpp
from hypothesis import given, settings
from hypothesis import strategies as st

EMPTY = pp.create_empty_network()
KINDS = ["line", "twin_lines", "trafo", "coupler", "resistive_coupler", "impedance", "trafo3w"]
OPTIONS = [
    {},
    {"trafo_model": "pi", "trafo_loading": "power", "switch_rx_ratio": 0.5},
    {"calculate_voltage_angles": False, "voltage_depend_loads": False, "trafo3w_losses": "star"},
]


class Builder:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.net = copy.deepcopy(EMPTY)
        self.net.sn_mva = self.rng.choice([0.5, 1, 100])
        self.labels = iter(self.rng.permutation(300))  # gapped and shuffled
        self.root = self.bus()
        pp.create_ext_grid(self.net, self.root, vm_pu=1.02, va_degree=self.rng.uniform(-30, 30))

    def bus(self):
        return pp.create_bus(self.net, 20, index=next(self.labels))

    def line(self, a, b):
        a, b = self.rng.permutation([a, b])
        km, r, x = self.rng.uniform(0.1, 2, 3)
        extras = {"parallel": self.rng.integers(1, 3), "df": 0.9, "g_us_per_km": 2}
        line = pp.create_line_from_parameters(
            self.net, a, b, km, r, x, 300, 0.2, index=next(self.labels), **extras
        )
        pp.create_switch(self.net, b, line, "l")

    def twin_lines(self, a, b):
        self.line(a, b)
        self.line(a, b)

    def trafo(self, a, b):
        a, b = self.rng.permutation([a, b])
        kind = self.rng.choice(["Ratio", "Symmetrical", "Ideal"])
        taps = {
            "tap_changer_type": kind,
            "tap_side": self.rng.choice(["hv", "lv"]),
            "tap_neutral": 0,
            "tap_pos": self.rng.integers(-2, 3),
            "tap_step_percent": np.nan if kind == "Ideal" else 1.5,
            "tap_step_degree": 5,
            "shift_degree": self.rng.choice([0, 30, 150]),
            "parallel": self.rng.integers(1, 3),
            "index": next(self.labels),
        }
        trafo = pp.create_transformer_from_parameters(
            self.net, a, b, 10, 20.5, 21, 0.5, 6, 14, 0.3, df=0.8, **taps
        )
        pp.create_switch(self.net, b, trafo, "t")

    def trafo3w(self, a, b):
        third = pp.create_bus(self.net, 10, index=next(self.labels))
        ratings = 20, 20.5, 10.2, 15, 10, 5, 8, 7, 9, 0.3, 0.3, 0.4, 20, 0.4
        trafo = pp.create_transformer3w_from_parameters(
            self.net, a, b, third, *ratings, shift_lv_degree=150, index=next(self.labels)
        )
        pp.create_switch(self.net, third, trafo, "t3")
        pp.create_load(self.net, third, 0.3, 0.1, index=next(self.labels))

    def coupler(self, a, b):
        pp.create_switch(self.net, a, b, "b")

    def resistive_coupler(self, a, b):
        pp.create_switch(self.net, a, b, "b", z_ohm=0.3)

    def impedance(self, a, b):
        shunts = {"gf_pu": 1e-3, "bf_pu": 2e-3, "gt_pu": 0.0, "bt_pu": 1e-3}
        pp.create_impedance(self.net, a, b, 0.01, 0.02, 10, rtf_pu=0.012, xtf_pu=0.03, **shunts)

    def furnish(self, bus):
        net, (p, q) = self.net, self.rng.uniform(0, 0.3, 2)
        names = [f"const_{kind}_{power}_percent" for kind in "zi" for power in "pq"]
        shares = dict(zip(names, self.rng.uniform(0, 50, 4), strict=True))
        makers = [
            lambda: pp.create_load(net, bus, p, q, scaling=0.8, index=next(self.labels)),
            lambda: pp.create_load(net, bus, q, p, index=next(self.labels), **shares),
            lambda: pp.create_load(net, bus, p, -q, index=next(self.labels), **shares),
            lambda: pp.create_sgen(net, bus, p, q, scaling=0.7),
            lambda: pp.create_storage(net, bus, p, 1, q),
            lambda: pp.create_motor(net, bus, p, 0.9, efficiency_percent=90),
            lambda: pp.create_asymmetric_load(net, bus, p, q / 2, q_c_mvar=q),
            lambda: pp.create_shunt(net, bus, -q, p / 10, vn_kv=21, step=2, max_step=2),
            lambda: pp.create_ward(net, bus, p, q, q / 2, p / 2),
        ]
        for choice in self.rng.choice(len(makers), 2, replace=False):
            makers[choice]()

    def grow(self, kinds):
        buses = [self.root]
        for kind in kinds:
            parent = self.rng.choice(buses)
            buses.append(self.bus())
            getattr(self, kind)(parent, buses[-1])
        for bus in buses:
            self.furnish(bus)
        return buses

    def switch(self):
        self.net.switch["closed"] = self.rng.random(len(self.net.switch)) > 0.3
        self.net.load["in_service"] = self.rng.random(len(self.net.load)) > 0.3


@settings(max_examples=6, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6), st.permutations(KINDS), st.sampled_from(OPTIONS))
def test_radial_networks(seed, kinds, options):
    builder = Builder(seed)
    builder.grow(kinds)
    builder.net.user_pf_options = options
    cases = Case(builder.net), Case(builder.net, "pandapower")
    assert_matches_runpp(cases[0])
    builder.switch()
    assert_matches_runpp(*cases)
    assert cases[0].solver.counts["sweep"] == 2


@pytest.mark.parametrize(
    ("seed", "extra"), [(0, "ext_grid"), (1, "gen"), (2, "slack"), (3, "xward")]
)
def test_meshed_networks(seed, extra):
    builder = Builder(seed)
    net = builder.net
    buses = builder.grow(["line", "coupler", "line", "impedance", "line"])
    builder.line(buses[1], buses[-1])
    builder.line(buses[0], buses[3])
    net.ext_grid["va_degree"] = 0.0
    if extra == "ext_grid":
        pp.create_ext_grid(net, buses[-1], vm_pu=1.01)
    elif extra == "xward":
        pp.create_xward(net, buses[-1], 0.1, 0.1, 0.1, 0.1, 1, 10, 1.01)
    else:
        pp.create_gen(net, buses[-1], 0.5, vm_pu=1.018, slack=extra == "slack")
    cases = Case(net), Case(net, "pandapower")
    assert_matches_runpp(cases[0])
    assert cases[0].solver.counts["pandapower"] == 1
    builder.switch()
    assert_matches_runpp(*cases)
