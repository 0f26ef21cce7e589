"""Seeded synthetic 20 kV grids, drawn as plain records and then written as a net in several ways.

grid = draw(7)                  # or draw(7, {"ties", "weak"}), from TRAITS
net = write(grid)               # or write(grid, "shuffled"), from WRITINGS
better = INVESTMENTS["tie"](grid, rng)
"""

import copy
from dataclasses import dataclass, field, replace

import numpy as np
import pandapower as pp
import pandas as pd
from small_nets import built_once

import pprel

# With the share of the grids that have each.
TRAITS = {
    **{"ties": 0.9, "weak": 0.7, "remote": 0.5, "priority": 0.4, "two_supplies": 0.4},
    **{"ring": 0.2, "double": 0.2, "fuse": 0.2, "sgen": 0.35, "capacitor": 0.2, "gen": 0.1},
    **{"dispatch": 0.15, "island": 0.15, "standby": 0.1, "battery": 0.15, "overload": 0.15},
}
WRITINGS = ("shuffled", "relabelled", "reversed", "circuits as rows", "jointed", "with spares")
MANUAL_H, REMOTE_H = 1.0, 0.05


@dataclass
class Span:
    """A line. `gear` has a role and a switching time at either end, or None."""

    ends: tuple
    km: float
    mva: float
    gear: list
    per_km_yr: float = 0.0
    repair_h: float = 6.0
    circuits: int = 1
    is_open: bool = False  # at its first end
    overload_h: float = 0.0


@dataclass
class Grid:
    """Buses are numbers from 0, and the first `supplies` of them are fed from above."""

    supplies: int
    buses: int
    spans: list = field(default_factory=list)
    loads: list = field(default_factory=list)  # the cells of a row each
    units: list = field(default_factory=list)  # a table and the cells of its row


def draw(seed, traits=None):
    """Two or three feeders of 2 to 5 loads."""
    rng = np.random.default_rng([seed, 0])
    has = {name for name, share in TRAITS.items() if rng.random() < share}
    has = has if traits is None else set(traits)
    grid = Grid(supplies := 1 + ("two_supplies" in has), supplies)

    def gear(role):
        remote = rng.random() < 0.4 and "remote" in has and role != "fuse"
        return role, REMOTE_H if remote else MANUAL_H

    def span(ends, mva, first, last, **others):
        km, rate = rng.uniform(0.5, 4.0), rng.uniform(0.02, 0.1)
        bears_h = 0.5 * (rng.random() < 0.5 and "overload" in has)
        repair_h = float(rng.choice([4, 7, 10]))
        grid.spans.append(Span(ends, km, mva, [first, last], rate, repair_h, **others))
        grid.spans[-1].overload_h = bears_h

    feeders = []
    for number in range(rng.integers(2, 4)):
        p_mw = rng.uniform(0.2, 1.4, rng.integers(2, 6))
        mva = p_mw.sum() * rng.uniform(1.25, 2.0) if "weak" in has else 25.0
        buses = list(range(grid.buses, grid.buses + len(p_mw)))
        grid.buses += len(buses)
        for k, bus in enumerate(buses):
            above = buses[max(k - rng.choice([1, 1, 1, 2]), 0)] if k else number % supplies
            role = "fuse" if bus == buses[-1] and rng.random() < 0.5 and "fuse" in has else "switch"
            first = gear("breaker") if k == 0 else gear(role) if rng.random() < 0.8 else None
            circuits = 1 + (rng.random() < 0.3 and "double" in has)
            last = gear("switch") if rng.random() < 0.6 else None
            span((int(above), bus), mva / circuits**0.5, first, last, circuits=circuits)
            priority = float(rng.integers(1, 4)) if "priority" in has else np.nan
            cells = {"bus": bus, "p_mw": p_mw[k], "q_mvar": p_mw[k] * rng.uniform(0.1, 0.5)}
            customers = float(rng.integers(20, 500))
            grid.loads.append(cells | {"rel_priority": priority, "rel_customers": customers})
        feeders.append(buses)

    for _ in range(rng.integers(1, 4) * ("ties" in has)):
        ends = tuple(int(rng.choice(feeders[k])) for k in rng.permutation(len(feeders))[:2])
        mva = rng.uniform(1.0, 4.0) if "weak" in has else 25.0
        span(ends, mva, gear("switch"), gear("switch"), is_open=True)
    if "ring" in has and supplies == 1:
        span((feeders[0][-1], feeders[1][-1]), 3.0, gear("breaker"), gear("switch"))

    def place(table, **cells):
        grid.units.append((table, {"bus": int(rng.integers(supplies, grid.buses))} | cells))

    fails = {"rel_failures_per_yr": 0.5, "rel_repair_h": 20.0}
    size_mw = rng.uniform(0.5, 2.0, 6)
    if "sgen" in has:
        place("sgen", p_mw=size_mw[0], **fails)
    if "dispatch" in has:
        place("sgen", p_mw=0.2, min_p_mw=0.0, max_p_mw=size_mw[1], rel_dispatchable=True, **fails)
    if "island" in has:
        place("sgen", p_mw=0.2, max_p_mw=size_mw[2], rel_islanding=True)
    if "standby" in has:
        place("sgen", **_standby(size_mw[3]))
    if "battery" in has:
        place("storage", **_battery(size_mw[4], rng.uniform(1, 6)))
    if "capacitor" in has:
        place("shunt", q_mvar=-size_mw[5])
    if "gen" in has:
        place("gen", p_mw=0.4, vm_pu=1.01, min_q_mvar=-0.5, max_q_mvar=0.5)
    return grid


def _standby(mw):
    return {"p_mw": 0.0, "max_p_mw": mw, "rel_islanding": True, "rel_start_h": 0.2}


def _battery(mw, mwh):
    limits = {"min_p_mw": -mw, "max_p_mw": mw, "max_e_mwh": mwh, "soc_percent": 100.0}
    return {"p_mw": 0.0, "rel_islanding": True} | limits


@built_once
def _empty():
    return pp.create_empty_network()


def write(grid, writing="plain", seed=0):
    """The grid as a net. Load k has the label k in every writing."""
    rng, grid = np.random.default_rng([seed, 1]), copy.deepcopy(grid)
    if writing == "circuits as rows":
        grid.spans = [replace(s, circuits=1) for s in grid.spans for _ in range(s.circuits)]
    if writing == "jointed":
        _add_joint(grid, rng)
    net = _empty()
    label = rng.permutation(99)[: grid.buses] if writing == "relabelled" else np.arange(grid.buses)
    pp.create_buses(net, grid.buses, 20.0, index=label)
    for bus in label[: grid.supplies]:
        pp.create_ext_grid(net, bus, vm_pu=1.02)
    _write_spans(net, grid.spans, label, writing, rng)
    loads = pd.DataFrame(grid.loads)
    pp.create_loads(net, label[loads.pop("bus")], **{name: loads[name].values for name in loads})
    for table, cells in grid.units:
        own = {name: value for name, value in cells.items() if not name.startswith("rel_")}
        index = getattr(pp, f"create_{table}")(net, **own | {"bus": label[own["bus"]]})
        if data := {name: value for name, value in cells.items() if name not in own}:
            pprel.set_data(net, table, index, **data)
    if writing == "with spares":
        pp.create_line(net, *label[-2:], 1.0, "48-AL1/8-ST1A 20.0", in_service=False)
        pp.create_sgen(net, label[-1], 3.0, in_service=False)
        pp.create_bus(net, 20.0)
    for table in ("bus", "line", "switch", "load", "sgen", "ext_grid") * (writing == "shuffled"):
        net[table] = net[table].iloc[rng.permutation(len(net[table]))]
    return net


def _add_joint(grid, rng):
    """One single line becomes two, with a bus between them that cannot fail."""
    place = rng.choice([k for k, span in enumerate(grid.spans) if span.circuits == 1])
    old, joint = grid.spans[place], grid.buses
    grid.buses += 1
    near = replace(old, ends=(old.ends[0], joint), km=0.3 * old.km, gear=[old.gear[0], None])
    far = replace(old, ends=(joint, old.ends[1]), km=0.7 * old.km, gear=[None, old.gear[1]])
    grid.spans[place : place + 1] = near, replace(far, is_open=False)


def _write_spans(net, spans, label, writing, rng):
    table = pd.DataFrame(map(vars, spans))
    ends = label[np.array(table["ends"].tolist())]
    flipped = (rng.random(len(spans)) < 0.5) & (writing == "reversed")
    index = rng.permutation(99)[: len(spans)] if writing == "relabelled" else table.index.values
    pp.create_lines_from_parameters(
        net,
        *np.where(flipped, ends.T[::-1], ends.T),
        table["km"].values,
        0.35,
        0.38,
        10.0,
        table["mva"].values / 20 / 3**0.5,
        index=index,
        parallel=table["circuits"].values,
        rel_failures_per_km_yr=table["per_km_yr"].values,
        rel_repair_h=table["repair_h"].values,
        rel_overload_h=table["overload_h"].values,
    )
    rows = [
        (ends[k, side], index[k], not (span.is_open and side == 0), *gear)
        for k, span in enumerate(spans)
        for side, gear in enumerate(span.gear)
        if gear
    ]
    bus, element, closed, role, hours = map(list, zip(*rows, strict=True))
    pp.create_switches(net, bus, element, "l", closed)
    remote = [time_h < MANUAL_H for time_h in hours]
    pprel.set_data(net, "switch", role=role, switching_h=hours, remote=remote)


def day_of(grid, seed=0):
    """24 hours, in which each load peaks at noon or in the evening."""
    rng, hour = np.random.default_rng([seed, 2]), np.arange(24)
    shapes = [0.65 + 0.35 * np.cos((hour - peak) * np.pi / 12) for peak in (12, 19)]
    return pd.DataFrame(
        {f"load.#{k}.scaling": shapes[rng.integers(2)] for k in range(len(grid.loads))}
    )


INVESTMENTS = {}


def _investment(change):
    """Each takes a grid and a generator, and gives a better grid. What it adds never fails."""

    def invested(grid, rng):
        change(grid := copy.deepcopy(grid), rng)
        return grid

    INVESTMENTS[change.__name__] = invested
    return invested


def _any_bus(grid, rng, count=None):
    return rng.choice(np.arange(grid.supplies, grid.buses), count, replace=False).tolist()


def _set_gear(grid, rng, fits, new):
    ends = [(span, side) for span in grid.spans for side in (0, 1) if fits(span.gear[side])]
    if ends:
        span, side = ends[rng.integers(len(ends))]
        span.gear[side] = new(span.gear[side])


@_investment
def tie(grid, rng):
    gear = [("switch", MANUAL_H)] * 2
    grid.spans.append(Span(tuple(_any_bus(grid, rng, 2)), 0.01, 25.0, gear, is_open=True))


@_investment
def switch(grid, rng):
    _set_gear(grid, rng, lambda gear: gear is None, lambda _: ("switch", MANUAL_H))


@_investment
def remote_control(grid, rng):
    _set_gear(grid, rng, lambda gear: gear and gear[0] != "fuse", lambda old: (old[0], REMOTE_H))


@_investment
def larger_rating(grid, rng):
    for span in grid.spans:
        span.mva *= rng.choice([1, 1, 1.3])


@_investment
def shorter_repair(grid, _):
    for span in grid.spans:
        span.repair_h *= 0.8


@_investment
def standby_unit(grid, rng):
    grid.units.append(("sgen", {"bus": _any_bus(grid, rng, 1)[0]} | _standby(1.0)))


@_investment
def battery(grid, rng):
    cells = _battery(2.0, rng.uniform(2, 12))
    grid.units.append(("storage", {"bus": _any_bus(grid, rng, 1)[0]} | cells))


@_investment
def longer_overload(grid, _):
    for span in grid.spans:
        span.overload_h += 3.0
