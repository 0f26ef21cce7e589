"""Random networks against a slow method that tries every position of every switch."""

import itertools

import numpy as np
import pandapower as pp
import pytest
from pytest import approx
from slow_set import cases
from small_nets import MVA_PER_KA, built_once, new_net

import pprel

TIMES_H = [0.25, 1.0, 2.0]


@built_once
def random_net(seed, *, meshed):
    rng = np.random.default_rng(seed)
    buses = 8
    net = new_net(buses, sources=(0, 1))
    ends = [(int(rng.integers(bus)), bus) for bus in range(2, buses)]
    ends += [tuple(rng.choice(buses, 2, replace=False)) for _ in range(2)]
    count = len(ends)
    max_ka = rng.uniform(2, 8, count) / MVA_PER_KA
    pp.create_lines_from_parameters(net, *zip(*ends, strict=True), 1.5, 2.0, 1.0, 10, max_ka)
    places = [(bus, index) for index, pair in enumerate(ends[:-2]) for bus in pair]
    places = [places[k] for k in rng.choice(len(places), 6, replace=False)]
    places += [(ends[index][0], index) for index in (count - 2, count - 1)]
    closed = [True] * 6 + [meshed, False]
    pp.create_switches(net, *zip(*places, strict=True), "l", closed=closed)
    pp.create_loads(net, range(2, buses), rng.uniform(0.2, 1.5, buses - 2))
    roles = rng.choice(["breaker", "fuse", "switch", "switch"], 8)
    pprel.set_data(net, "switch", role=list(roles), switching_h=rng.choice(TIMES_H, 8))
    pprel.set_data(
        net,
        "line",
        failures_per_yr=rng.uniform(0.1, 1, count),
        repair_h=rng.choice([1.5, 6], count),
    )
    pprel.set_data(net, "load", priority=rng.integers(1, 4, buses - 2))
    return net


class BruteForce:
    def __init__(self, net):
        self.net = net
        at = {(row.bus, row.element): row.Index for row in net.switch.itertuples()}
        self.edges = [
            (bus, f"line {row.Index}", at.get((bus, row.Index)))
            for row in net.line.itertuples()
            for bus in (row.from_bus, row.to_bus)
        ]
        self.edges += [(bus, f"grid {bus}", f"breaker {bus}") for bus in net.ext_grid.bus]
        self.sources = {f"grid {bus}" for bus in net.ext_grid.bus}
        assumed = {f"breaker {bus}" for bus in net.ext_grid.bus}
        self.closed = set(net.switch.index[net.switch.closed]) | assumed
        self.protective = set(net.switch.index[net.switch.rel_role != "switch"]) | assumed
        self.time_h = net.switch.rel_switching_h.to_dict() | dict.fromkeys(assumed, 0)

    def reach(self, start, closed):
        on = {None, *closed}
        pairs = [{a, b} for a, b, device in self.edges if device in on]
        found = set(start)
        while more := [pair for pair in pairs if len(pair & found) == 1]:
            found.update(*more)
        return found

    def loops(self):
        """The loops among the live nodes; a path between two sources is one."""
        live = self.reach(self.sources, self.closed)
        on = {None, *self.closed}
        edges = sum(a in live and device in on for a, _, device in self.edges)
        return edges - len(live) + len(self.sources)

    def outage_h(self, line, repair_h):
        """By load; None if it is not interrupted."""
        fault = f"line {line}"
        zone = self.reach({fault}, self.closed - self.protective)
        bounds = {d: (a, b) for a, b, d in self.edges if (a in zone) != (b in zone)}
        fed = self.reach(self.sources, self.closed - set(bounds))
        after_trip = self.closed - {d for d, pair in bounds.items() if fed & set(pair)}
        live = self.reach(self.sources, after_trip)
        hours = {bus: None if bus in live else repair_h for bus in self.net.load.bus}
        switches = list(self.net.switch.index)
        assumed = {device for device in self.time_h if device not in switches}
        grids = list(self.net.ext_grid.bus)
        for size in range(len(switches) + 1):
            for moved in itertools.combinations(switches, size):
                time_h = max(map(self.time_h.get, moved), default=0)
                closed = (after_trip ^ set(moved)) - assumed
                dead = self.reach({fault}, closed)
                breakers = {f"breaker {bus}" for bus in grids if bus not in dead}
                for bus in self.reach(self.sources, closed | breakers) & hours.keys():
                    if hours[bus] is not None:
                        hours[bus] = min(hours[bus], time_h)
        return list(hours.values())


@pytest.mark.parametrize("seed", cases(range(12), quick=range(6)))
def test_each_load_is_back_as_early_as_any_set_of_switches_allows(seed):
    net = random_net(seed, meshed=seed % 2 == 1)
    brute = BruteForce(net)
    outages = np.array(
        [brute.outage_h(row.Index, row.rel_repair_h) for row in net.line.itertuples()], float
    )
    rates = net.line.rel_failures_per_yr.to_numpy(float)
    result = pprel.run_analytic(net, power_flow=False).load
    assert result["outage_h"].to_numpy() == approx(rates @ np.nan_to_num(outages))
    assert result["interruptions"].to_numpy() == approx(rates @ (outages > 0))


@pytest.mark.parametrize("seed", cases(range(6), quick=[1]))
def test_the_last_state_of_each_fault_passes_runpp(seed):
    net = random_net(seed, meshed=seed % 3 == 2)
    pp.runpp(net, numba=False)
    max_loading = np.fmax(net.res_line.loading_percent, 100) + 0.01
    min_vm = np.fmin(net.res_bus.vm_pu, 0.9) - 1e-4
    normal, demand_mw = net.switch.closed.copy(), net.load.p_mw.sum()
    loops = BruteForce(net).loops()
    for index in net.line.index:
        net.switch["closed"], net.load["in_service"], net.ext_grid["in_service"] = (
            normal,
            True,
            True,
        )
        steps = pprel.trace_fault(net, "line", index).steps
        assert (steps["served_mw"] + steps["unserved_mw"]).to_numpy() == approx(demand_mw)
        for _, action, table, row in steps.iloc[1:-1, :4].to_numpy():
            name = "closed" if table == "switch" else "in_service"
            net[table].loc[row, name] = action in ("close", "reconnect")
        assert BruteForce(net).loops() <= loops
        if net.ext_grid.in_service.any():
            pp.runpp(net, numba=False)
            assert not net.res_line.i_ka[index] > 0
            assert not (net.res_line.loading_percent > max_loading).any()
            assert not (net.res_bus.vm_pu < min_vm).any()
            assert net.res_load.p_mw.sum() == approx(steps["served_mw"].iloc[-2])


@pytest.mark.parametrize("seed", cases([0, 1], quick=[1]))
def test_both_engines_give_the_same_indices_for_a_seed(seed):
    net = random_net(seed, meshed=seed == 1)
    net.line["max_loading_percent_nminus1"] = 10.0  # so that every transfer meets a limit
    fast, reference = (
        pprel.run_monte_carlo(net, years=8, seed=seed, engine=engine)
        for engine in ("auto", "pandapower")
    )
    assert fast.load.equals(reference.load)
    assert reference.run["states_sweep"] == 0
    unlimited = pprel.run_monte_carlo(net, years=8, seed=seed, power_flow=False)
    assert fast.system["saidi_h"] > unlimited.system["saidi_h"]
