"""What must hold on any net, in any background, whatever refuses."""

import numpy as np
import pandapower as pp
import pytest
from slow_set import cases
from small_nets import MVA_PER_KA, new_net

import pprel
from pprel.response import TwoTrials
from pprel.response.event_tree import EventPath
from pprel.response.incident import Incident
from pprel.response.state import Background
from pprel.studies.distribution.options import Method, StudyOptions
from pprel.studies.distribution.study import Study

LONG_REPAIR_H = 500.0
COMMON_MODE = {"common_mode": "trench", "common_per_yr": 0.01, "common_repair_h": LONG_REPAIR_H}


def random_net(seed, *, unit_mw=20.0):
    """Fuses, reclosers, devices in series, tie lines, failing switches; some meshes and units."""
    rng = np.random.default_rng(seed)
    buses, extra = 13, 3
    net = new_net(buses, sources=(0, 1))
    ends = [(int(rng.integers(max(bus - 4, 0), bus)), bus) for bus in range(2, buses)]
    ends += [tuple(rng.choice(buses, 2, replace=False)) for _ in range(extra)]
    max_ka = rng.uniform(1, 8, len(ends)) / MVA_PER_KA
    pp.create_lines_from_parameters(net, *zip(*ends, strict=True), 1.0, 0.5, 0.3, 10, max_ka)
    places = [(bus, index) for index, pair in enumerate(ends[:-extra]) for bus in pair]
    places = [places[k] for k in rng.integers(len(places), size=14)]
    last = len(ends) - 1
    places += [
        (ends[k][side], k) for k, side in [(last - 2, 0), (last - 1, 0), (last, 0), (last, 1)]
    ]
    closed = [True] * 14 + [seed % 4 == 3, False, False, False]
    pp.create_switches(net, *zip(*places, strict=True), "l", closed=closed)
    pp.create_loads(net, rng.choice(range(2, buses), 9, replace=False), rng.uniform(0.2, 1, 9))
    pprel.set_data(
        net,
        "switch",
        role=list(rng.choice(["breaker", "recloser", "fuse", *["switch"] * 9], len(places))),
        remote=rng.random(len(places)) < 0.4,
        detector=rng.random(len(places)) < 0.3,
        failures_per_yr=0.01,
        spurious_per_yr=0.01,
        repair_h=LONG_REPAIR_H,
    )
    for table in ("line", "ext_grid"):
        pprel.set_data(net, table, failures_per_yr=0.1, repair_h=LONG_REPAIR_H)
    pprel.set_data(net, "line", rng.choice(len(ends), 2, replace=False), **COMMON_MODE)
    if seed % 2:
        pp.create_sgens(net, rng.choice(range(2, buses), 2, replace=False), unit_mw)
        pprel.set_data(net, "sgen", islanding=True, failures_per_yr=1, repair_h=LONG_REPAIR_H)
        pprel.set_data(net, "sgen", 0, start_h=0.1)
    return net


class Unlucky(EventPath):
    def __init__(self, rng, share):
        super().__init__()
        self.rng, self.share, self.drawn = rng, share, {}

    def happens(self, key, probability):
        return self.drawn.setdefault(key, self.rng.random() < self.share)


def study_of(net, operator, *, power_flow=False):
    return Study(net, StudyOptions(operator=operator, power_flow=power_flow), Method("analytic"))


def run(study, fault, background, path=None):
    return Incident(study.model, fault, background, study.responder.heaviest, path or EventPath())


def left_by(incident, fault):
    out = np.zeros_like(incident.state.shed)
    out[list(fault.units)] = True
    stuck = tuple(np.flatnonzero(np.isinf(incident.switching_h)).tolist())
    return Background.of(incident.grid, incident.state.closed, out, fault.sections, stuck)


def loops(grid, closed):
    """The loops among the live sections; a path between two grid sources is one."""
    closed = closed & (grid.devices.unit < 0)
    part = grid.graph.components(closed)
    fed = len(set(part[grid.main_section]))
    cycles = closed.sum() - grid.graph.size + len(set(part))
    return cycles + len(grid.main_section) - fed


def check_safe(incident):
    grid = incident.grid
    before = loops(grid, incident.closed_before)
    times_h = [change.time_h for change in incident.changes]
    assert times_h == sorted(times_h)
    assert np.isfinite([*times_h, incident.repair_start_h]).all()
    for _, state, reason, trips in incident.changes:
        assert incident.energises_fault(state.closed) == state.trying
        assert loops(grid, state.closed) <= before
        assert reason or trips
    assert not incident.state.trying


@pytest.mark.parametrize("seed", cases([0, 1, 3], quick=[1, 3]))
def test_the_same_loads_end_supplied_as_with_the_textbook_operator(seed):
    net = random_net(seed)
    textbook, *others = (study_of(net, name) for name in ("textbook", "search", TwoTrials()))
    rng, faults = np.random.default_rng(seed), textbook.responder.faults
    for fault in faults[::2]:
        earlier = faults[rng.integers(len(faults))]
        intact = textbook.responder.intact
        for background in (intact, left_by(run(others[0], earlier, intact), earlier)):
            expected = run(textbook, fault, background)
            for study in others:
                found = run(study, fault, background)
                check_safe(found)
                off = found.interrupted(found.state)
                assert off.tolist() == expected.interrupted(expected.state).tolist()


@pytest.mark.parametrize(("seed", "power_flow"), [(7, False), (9, True)])
def test_every_state_is_safe_with_refusals_and_limits(seed, power_flow):
    net, rng = random_net(seed, unit_mw=1.0), np.random.default_rng(seed)
    for operator in ("search", TwoTrials()):
        study = study_of(net, operator, power_flow=power_flow)
        faults, refusals = study.responder.faults, 0
        for fault in faults[::3]:
            first = run(study, fault, study.responder.intact, Unlucky(rng, 0.25))
            later = faults[rng.integers(len(faults))]
            check_safe(first)
            check_safe(run(study, later, left_by(first, fault), Unlucky(rng, 0.25)))
            refusals += len(first.refusals)
        assert refusals > 3
