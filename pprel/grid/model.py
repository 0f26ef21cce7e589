"""The compiled grid: sections, joined by devices."""

from functools import cached_property

import numpy as np
from pandapower import pandapowerNet

from pprel.data.impedances import is_transformer
from pprel.grid.devices import Devices, compile_devices
from pprel.grid.elements import compile_elements, unit_values
from pprel.grid.graph import Graph
from pprel.grid.links import Links, compile_links
from pprel.grid.loads import compile_loads
from pprel.grid.units import source_limits_mw


class Grid:
    """A net's topology. A section is all that is reached without crossing a device.

    `graph` has the sections as vertices and the devices as edges, so a switch state is a mask
    over `devices`. `as_first_read` is for going on from a checkpoint of 0.1.0, which dropped a
    trafo3w with any of its buses, and took every impedance for a line.
    """

    def __init__(self, net: pandapowerNet, *, as_first_read: bool = False) -> None:
        self.elements = compile_elements(net, islanding=True)
        self.source_limit_mw = source_limits_mw(net, self.elements.sources)
        self.links = compile_links(net, self.elements, windings=not as_first_read)
        self.devices = compile_devices(net, self.elements, self.links)
        self.stands_for_trafo = self.elements.branches.table == "impedance"  # by branch
        self.stands_for_trafo[self.stands_for_trafo.copy()] = is_transformer(net) & (
            not as_first_read
        )

        section, device_nodes = _sections(self.links, self.devices)
        self.graph = Graph(int(section.max(initial=-1)) + 1, section[device_nodes])
        self.node_section = section[: self.links.nodes]
        self.bus_section = section[: self.links.first_branch_node]
        self.branch_section = section[self.links.first_branch_node : self.links.first_source_node]
        self.source_section = section[self.links.first_source_node : self.links.nodes]
        self.injection_section = self.bus_section[self.elements.injections.bus]
        is_unit = self.elements.sources.unit >= 0
        # The sources that the operator ties to: those of the grid, or the units of a net with none.
        self.main_section = self.source_section[~is_unit | is_unit.all()]
        self.unit_devices = np.flatnonzero(self.devices.unit >= 0)
        self.reconnect_h = unit_values(net, self.elements.injections, "rel_reconnect_h")
        # Units that come back by themselves, but not at once.
        self.slow_units = np.setdiff1d(np.flatnonzero(self.reconnect_h), self.elements.sources.unit)
        self.saves_fuses = bool(self.devices.fuse_saving.any())
        self.p_stay_coupled = unit_values(net, self.elements.injections, "rel_p_refuse")

        order, _ = self.graph.tree(self.source_section, self.devices.normally_closed)
        self.loads = compile_loads(net, self.elements.injections, self.injection_section, order)

    @cached_property
    def same_place(self) -> dict[int, list[int]]:
        """For each device on a branch with `parallel = n`, its copies on all n circuits."""
        devices, branches = self.devices, self.elements.branches
        on_branch = np.flatnonzero(devices.link < self.links.first_coupler)
        branch = branches.terminal_branch[devices.link[on_branch]]
        # The circuits of a row follow each other, with two terminals each.
        first_link = devices.link[on_branch] - 2 * branches.circuit[branch]
        copied = np.isin(first_link, first_link[branches.circuit[branch] > 0])
        places: dict[tuple[int, str, int], list[int]] = {}
        for device, link in zip(on_branch[copied].tolist(), first_link[copied], strict=True):
            places.setdefault((link, devices.table[device], devices.row[device]), []).append(device)
        return {device: copies for copies in places.values() for device in copies}

    def live(self, closed: np.ndarray) -> np.ndarray:
        """The mask of the sections that have a path to a source."""
        return self.graph.reach(self.source_section, closed)

    def connected(self, closed: np.ndarray, live: np.ndarray) -> np.ndarray:
        """By injection, whether it has voltage and, for an islanding unit, runs."""
        on = live[self.injection_section]
        if len(self.unit_devices):
            on[self.devices.unit[self.unit_devices]] &= closed[self.unit_devices]
        return on

    def conducting(self, closed: np.ndarray) -> np.ndarray:
        """The mask of the links that conduct in a switch state."""
        conducts = self.links.usable.copy()
        conducts[self.devices.link[~closed]] = False
        return conducts

    def connections(self, closed: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same for the load flow: masks of terminals, couplers and sources."""
        conducts, links = self.conducting(closed), self.links
        return (
            conducts[: links.first_coupler],
            conducts[links.first_coupler : links.first_source],
            conducts[links.first_source :],
        )


def _sections(links: Links, devices: Devices) -> tuple[np.ndarray, np.ndarray]:
    """The section of each node, and the two nodes of each device."""
    device_nodes = links.ends[devices.link]
    # Devices on one link stand in series, with a node of their own between them.
    followed = np.flatnonzero(devices.link[1:] == devices.link[:-1])
    between = links.nodes + np.arange(len(followed))
    device_nodes[followed, 1] = device_nodes[followed + 1, 0] = between

    solid = links.usable.copy()
    solid[devices.link] = False
    root = Graph(links.nodes + len(between), links.ends).components(solid)
    return np.unique(root, return_inverse=True)[1], device_nodes
