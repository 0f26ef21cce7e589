"""An xward is a voltage held behind an impedance, and needs no runpp."""

import pandapower as pp
import pytest
from flow_support import Case, assert_matches_runpp, case33bw

from pprel.errors import InputError


def test_xwards_match_runpp_live_and_cut_off():
    net = case33bw()
    net.sn_mva = 7.0
    net.load["const_z_p_percent"] = 30.0
    pp.create_xward(net, 17, 0.1, 0.05, 0.2, -0.1, 2, 30, 1.01)
    pp.create_xward(net, 17, 0, 0, 0, 0, 0, 50, 0.99)
    pp.create_xward(net, 30, 0.2, 0, 0, 0.1, 1, 20, 1.0)
    pp.create_xward(net, 0, 0.1, 0.1, 0.1, 0.1, 5, 40, 1.02)
    pp.create_xward(net, 5, 9, 9, 9, 9, 0, 0, 1.0, in_service=False)
    case = Case(net)
    assert_matches_runpp(case)
    net.line.loc[15, "in_service"] = False
    assert_matches_runpp(case)
    assert len(case.solver.fallback.islands) == 2


def test_an_xward_without_impedance_is_named():
    net = case33bw()
    pp.create_xward(net, 17, 0, 0, 0, 0, 0, 0, 1.0, index=4)
    with pytest.raises(InputError, match=r"net\.xward, rows 4: r_ohm and x_ohm"):
        Case(net)
