"""Reads a net's own switching state, and compares a flow with plain runpp on that net."""

import copy
import functools
import warnings

import numpy as np
import pandapower as pp
import pandapower.networks as pn

from pprel.grid.elements import compile_elements
from pprel.solvers.power_flow import FlowSolver

SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}


_read_case33bw = functools.cache(pn.case33bw)


def case33bw():
    """With real ratings in place of 99999 kA, so that loadings are compared."""
    net = copy.deepcopy(_read_case33bw())
    net.line["max_i_ka"] = 0.4
    return net


def masks(net, elements):
    branches, labels = elements.branches, elements.bus_index
    opened = {
        (SWITCHED[row.et], row.element, row.bus)
        for row in net.switch[~net.switch.closed & (net.switch.et != "b")].itertuples()
    }
    used = serving(net, branches)
    terminal = [
        used[b] and (branches.table[b], branches.index[b], labels[bus]) not in opened
        for b, bus in zip(branches.terminal_branch, branches.terminal_bus, strict=True)
    ]
    coupler = net.switch.closed.to_numpy(bool)[elements.couplers.row]
    return np.array(terminal, bool), coupler, serving(net, elements.sources)


def serving(net, rows):
    return rows.gather(lambda table: net[table].in_service, bool)


class Case:
    """A solver built once; later changes to the net's switches reach it only through masks."""

    def __init__(self, net, engine="auto"):
        self.net, self.elements = net, compile_elements(net)
        self.solver = FlowSolver(net, self.elements, engine=engine)

    def circuit(self):
        return self.solver.connect(*masks(self.net, self.elements))

    def powers(self):
        rows = self.elements.injections
        return rows.p_mw, rows.q_mvar, serving(self.net, rows)

    def solve(self):
        return self.circuit().solve(*self.powers())


def runpp(net):
    net = copy.deepcopy(net)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pp.runpp(net, numba=False, lightsim2grid=False, max_iteration=60)
    return net


def assert_matches_runpp(*cases):
    solved, elements = runpp(cases[0].net), cases[0].elements

    def result(rows, name):
        return np.nan_to_num(
            rows.gather(lambda t: solved[f"res_{t}"].reindex(solved[t].index, columns=[name])[name])
        )

    for case in cases:
        flow = case.solve()
        assert flow.converged
        vm_pu = solved.res_bus.vm_pu.loc[elements.bus_index]
        np.testing.assert_allclose(flow.vm_pu, vm_pu, rtol=0, atol=1e-6)
        loading = result(elements.branches, "loading_percent")
        np.testing.assert_allclose(flow.loading_percent, loading, rtol=1e-6, atol=1e-4)
        p_mw = result(elements.sources, "p_mw")
        np.testing.assert_allclose(flow.source_p_mw, p_mw, rtol=1e-6, atol=1e-6)
