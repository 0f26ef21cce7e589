"""Synthetic networks and shortcuts for the tests of state evaluation."""

import pandapower as pp
from small_nets import built_once, line, load, new_net

import pprel
from pprel.solvers.dispatch import Dispatcher, compile_system


def unit(net, bus, max_p_mw, min_p_mw=0.0):
    limits = {"min_q_mvar": -max_p_mw, "max_q_mvar": max_p_mw}
    return pp.create_gen(net, bus, 0.0, max_p_mw=max_p_mw, min_p_mw=min_p_mw, **limits)


def farm(net, bus, p_mw, max_p_mw):
    index = pp.create_sgen(net, bus, p_mw, max_p_mw=max_p_mw, min_q_mvar=-20, max_q_mvar=20)
    pprel.set_data(net, "sgen", index, renewable=True)
    return index


@built_once
def chain():
    """Unit of 30-100 MW - 80 MVA - loads of 40 and 20 MW - 25 MVA - farm at 20 of 50 MW."""
    net = new_net(3, sources=())
    line(net, 0, 1, mva=80)
    line(net, 1, 2, mva=25)
    net.line["x_ohm_per_km"] = 0.01
    unit(net, 0, 100, 30)
    farm(net, 2, 20, 50)
    load(net, 1, 40)
    load(net, 1, 20)
    return net


class Study:
    def __init__(self, net, model, engine="auto", **options):
        self.system = compile_system(net, model=model, **options)
        self.solver = Dispatcher(self.system, engine=engine)
        self.point = self.system.point()

    def positions(self, *rows):
        parts = self.system.components
        labels = list(zip(parts.table, parts.index, strict=True))
        return tuple(labels.index(row) for row in rows)

    def without(self, *rows):
        return self.solver.case(self.positions(*rows))

    def at(self, load=1.0, **changes):
        point = self.point._replace(**changes)
        return point._replace(
            load_p_mw=point.load_p_mw * load, load_q_mvar=point.load_q_mvar * load
        )
