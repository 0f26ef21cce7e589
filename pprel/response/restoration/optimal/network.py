"""The grid as the program sees it: nodes, and branches of one series impedance each."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pprel.grid.model import Grid
from pprel.response.remedial.limit_check import LimitCheck
from pprel.solvers.power_flow.model import RUNPP


@dataclass(frozen=True, eq=False)
class Network:
    """In per unit of 1 MVA. A branch is an ideal ratio at its first end, then its impedance."""

    section: np.ndarray  # by node
    shunt: np.ndarray  # by node, an admittance
    demand: np.ndarray  # by node, of wards
    injection_node: np.ndarray
    source_node: np.ndarray
    ends: np.ndarray  # by branch, two nodes
    devices: list[list[int]]  # by branch, all that must be closed for it to carry power
    z: np.ndarray
    ratio: np.ndarray  # by branch, the least and the most that its taps allow
    end_shunt: np.ndarray  # by branch and end
    rated: np.ndarray  # by branch and end, the current or power at a loading of 1
    by_power: np.ndarray
    limit: np.ndarray  # by branch, the place of its loading among the limits


def can_model(limits: LimitCheck | None) -> bool:
    """The program has no voltage-dependent loads, xwards, DC lines or FACTS."""
    if limits is None:
        return True
    model = limits.solver.model
    return not (len(model.zip_loads) or len(model.xwards) or (model.buses["solver"] == RUNPP).any())


@lru_cache(maxsize=2)
def network_of(grid: Grid, limits: LimitCheck | None) -> Network:
    """With no load flow, the sections are the nodes, and the devices join them with no loss."""
    if limits is None:
        kept = np.flatnonzero(grid.devices.unit < 0)
        nothing, none = np.zeros(grid.graph.size, complex), np.zeros((len(kept), 2), complex)
        return Network(
            np.arange(grid.graph.size), nothing, nothing, grid.injection_section,
            grid.source_section, grid.graph.ends[kept], kept[:, None].tolist(), none[:, 0],
            np.ones(none.shape), none, np.full(none.shape, np.inf), np.zeros(len(kept), bool),
            np.zeros(len(kept), int),
        )  # fmt: skip
    model, regulators = limits.solver.model, limits.solver.regulators
    ends, buses, usable = model.ends, len(grid.bus_section), np.r_[grid.links.usable, True]
    place = {key: k for k, key in enumerate(ends[["bus", "far_bus", "gate", "far_gate"]].tolist())}
    found = [(k, place[b, a, h, g]) for (a, b, g, h), k in place.items() if a < b]
    pairs = np.array(found, np.int64).reshape(-1, 2)
    pairs = pairs[usable[ends["gate"][pairs]].all(axis=1)]
    near, both = ends[pairs[:, 0]], ends[pairs]
    ratio, real = np.abs(near["ratio"]), ~near["ideal"]
    y = np.abs(near["y_mutual"]) / ratio * near["y_series"] / np.abs(near["y_series"])
    end_shunt = (both["y_self"] - np.column_stack([y * ratio**2, y])) * real[:, None]
    end_shunt[np.abs(end_shunt) < 1e-12 * np.abs(y)[:, None]] = 0
    ratios = [ratio]
    for name in ("tap_min", "tap_max") if regulators.changers else ():
        at_end = np.array([getattr(changer, name) for changer in regulators.changers], float)
        ratios.append(np.abs(regulators.model_at(at_end).ends["ratio"][pairs[:, 0]]))
    branch = np.maximum(near["slot"] - model.loading_slots.start, 0)
    section = np.full(len(model.buses), -1)
    section[:buses] = grid.bus_section
    star = near["far_bus"] >= buses  # of a three-winding transformer
    section[near["far_bus"][star]] = grid.branch_section[branch[star]]
    on_link: dict[int, list[int]] = {}
    for device, link in enumerate(grid.devices.link.tolist()):
        on_link.setdefault(link, []).append(device)
    with np.errstate(divide="ignore"):
        rated = 100 / both["percent"]
    return Network(
        section,
        model.buses["y"],
        model.buses["demand"],
        model.injection_bus,
        grid.elements.sources.bus,
        both["bus"].astype(np.int64),
        [
            [d for gate in set(gates) for d in on_link.get(gate, [])]
            for gates in both["gate"].tolist()
        ],
        real / y,
        np.column_stack([np.min(ratios, axis=0), np.max(ratios, axis=0)]),
        end_shunt,
        rated,
        near["by_power"],
        2 * buses + branch,
    )
