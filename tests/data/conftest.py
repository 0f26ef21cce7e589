import copy

import pandapower as pp
import pytest

from pprel.data.edit import set_data

CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"


@pytest.fixture(scope="session")
def _bare_feeder():
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 20, index=[10, 11, 12, 13])
    pp.create_ext_grid(net, 10)
    pp.create_lines(net, [10, 11, 12], [11, 12, 13], [2.0, 3.0, 0.5], CABLE, index=[7, 3, 5])
    pp.create_loads(net, [11, 12, 13], [0.41, 0.082, 0.001])
    pp.create_sgen(net, 12, 0.2)
    pp.create_switch(net, 10, 7, "l", type="CB")
    return net


@pytest.fixture
def bare_feeder(_bare_feeder):
    """Three cables in a row, with shuffled labels and no reliability data."""
    return copy.deepcopy(_bare_feeder)


@pytest.fixture
def rated_feeder(bare_feeder):
    set_data(bare_feeder, "line", failures_per_km_yr=0.1, repair_h=4)
    return bare_feeder
