"""Proves states safe without a linear program, by finding a dispatch that carries the load.

It starts with every unit at the same share of its capacity, and relieves overloads greedily. What
it cannot prove goes to the solver, so it changes the run time and never a result.
"""

from typing import NamedTuple

import numpy as np

from pprel.core.kernels import kernel
from pprel.studies.adequacy.outage_intervals import OutageIntervals

_NOISE_MW = 1e-9
_LEAST_RELIEF = 1e-3  # in MW of flow for each MW moved


class Factors(NamedTuple):
    """One topology's DC flows on its rated branches, as a linear function of the injections."""

    by_bus: np.ndarray  # by bus and branch
    idle_mw: np.ndarray  # what phase shifters drive with no load
    limit_mw: np.ndarray
    bus_island: np.ndarray
    branch_island: np.ndarray
    feeds: np.ndarray  # by unit: 0 if it is cut off from all load or stands at a failed bus, else 1


class StepDemand(NamedTuple):
    """The steps of the profile."""

    unit_bus: np.ndarray
    load_bus: np.ndarray
    unit_of_component: np.ndarray  # -1 for a part of the network
    available_mw: np.ndarray  # by step and unit
    varying: np.ndarray  # the units whose capacity changes
    load_mw: np.ndarray  # by step and load
    size_mw: np.ndarray  # by step: the sum of the loads' sizes
    alike_until: np.ndarray  # by step: the end of the run in which all loads keep their shares


@kernel
def unproven(
    factors: Factors,
    demand: StepDemand,
    intervals: OutageIntervals,
    chosen: np.ndarray,
    first: int,
    end: int,
) -> np.ndarray:
    """The pairs of a chosen span and a step from `first` to `end` that may lose load.

    Steps are tried in runs, at the run's highest load and lowest capacities: a dispatch for that
    point, scaled down, serves each of them.
    """
    scales_down = (np.abs(factors.idle_mw) <= factors.limit_mw).all()
    pairs = []
    for span in chosen:
        step, last = max(intervals.first_step[span], first), min(intervals.end_step[span], end)
        length = last - step
        while step < last:
            stop = min(step + length, last, demand.alike_until[step]) if scales_down else step + 1
            peak = step + np.argmax(demand.size_mw[step:stop])
            capacity_mw = capacity_of(demand, intervals.out[span], step, stop) * factors.feeds
            if carries(factors, demand, capacity_mw, demand.load_mw[peak]):
                step, length = stop, 2 * (stop - step)
            elif stop > step + 1:
                length = (stop - step) // 2
            else:
                pairs.append((span, step))
                step, length = stop, 1
    return np.array(pairs, np.int64).reshape(-1, 2) if pairs else np.empty((0, 2), np.int64)


@kernel
def capacity_of(demand: StepDemand, out: np.ndarray, first: int, end: int) -> np.ndarray:
    """By unit, the least over these steps."""
    capacity_mw = demand.available_mw[first].copy()
    for unit in demand.varying:
        capacity_mw[unit] = demand.available_mw[first:end, unit].min()
    for c in out:
        if c >= 0 and demand.unit_of_component[c] >= 0:
            capacity_mw[demand.unit_of_component[c]] = 0.0
    return capacity_mw


@kernel
def carries(
    factors: Factors, demand: StepDemand, capacity_mw: np.ndarray, load_mw: np.ndarray
) -> bool:
    """Whether a dispatch is found that serves these loads."""
    island, buses = factors.bus_island, len(factors.bus_island)
    need_mw, have_mw, injection_mw = np.zeros(buses), np.zeros(buses), np.zeros(buses)
    for load, bus in enumerate(demand.load_bus):
        need_mw[island[bus]] += load_mw[load]
        injection_mw[bus] -= load_mw[load]
    for unit, bus in enumerate(demand.unit_bus):
        have_mw[island[bus]] += capacity_mw[unit]
    for own in range(buses):
        if not 0 <= need_mw[own] <= have_mw[own]:
            return False
    output_mw = np.zeros(len(capacity_mw))
    for unit, bus in enumerate(demand.unit_bus):
        if capacity_mw[unit] > 0:
            output_mw[unit] = capacity_mw[unit] * need_mw[island[bus]] / have_mw[island[bus]]
            injection_mw[bus] += output_mw[unit]
    flow_mw, by_bus = factors.idle_mw.copy(), factors.by_bus
    for bus in range(buses):
        for branch in range(len(flow_mw)):
            flow_mw[branch] += by_bus[bus, branch] * injection_mw[bus]
    return _relieved(factors, demand.unit_bus, capacity_mw, output_mw, flow_mw)


@kernel
def _relieved(
    factors: Factors,
    unit_bus: np.ndarray,
    capacity_mw: np.ndarray,
    output_mw: np.ndarray,
    flow_mw: np.ndarray,
) -> bool:
    """Move output between the two units that best relieve the worst overload, again and again."""
    by_bus, limit_mw = factors.by_bus, factors.limit_mw
    for _ in range(2 * len(unit_bus) + 10):
        worst, excess_mw = -1, _NOISE_MW
        for branch in range(len(flow_mw)):
            if abs(flow_mw[branch]) - limit_mw[branch] > excess_mw:
                worst, excess_mw = branch, abs(flow_mw[branch]) - limit_mw[branch]
        if worst < 0:
            return True
        giver, taker, most, least = -1, -1, -np.inf, np.inf
        for unit, bus in enumerate(unit_bus):
            if factors.bus_island[bus] == factors.branch_island[worst]:
                effect = by_bus[bus, worst] * np.sign(flow_mw[worst])
                if effect > most and output_mw[unit] > _NOISE_MW:
                    giver, most = unit, effect
                if effect < least and capacity_mw[unit] - output_mw[unit] > _NOISE_MW:
                    taker, least = unit, effect
        if most - least < _LEAST_RELIEF:
            return False
        room_mw = min(output_mw[giver], capacity_mw[taker] - output_mw[taker])
        moved_mw = min(excess_mw / (most - least), room_mw)
        output_mw[giver] -= moved_mw
        output_mw[taker] += moved_mw
        for branch in range(len(flow_mw)):
            change = by_bus[unit_bus[taker], branch] - by_bus[unit_bus[giver], branch]
            flow_mw[branch] += moved_mw * change
    return False
