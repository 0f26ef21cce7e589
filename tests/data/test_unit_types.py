"""Which texts in `type` name sun or wind."""

import pandapower as pp
from small_nets import new_net

from pprel.data.unit_types import says_pv_or_wind

WEATHER = ["PV_MV", "WP", "Wind onshore", "Windpark", "rooftopPV", "PVA 3", "Éolienne", "WT1"]
OTHERS = ["wye", "delta", "CHP", "Hydro_MV", "two windings", "Windsor diesel", "", None]


def test_types():
    net, types = new_net(1), [*WEATHER, "PV", "pv bus", *OTHERS]
    for table, plain_pv in (("sgen", True), ("gen", False)):
        getattr(pp, f"create_{table}s")(net, [0] * len(types), 1.0)
        net[table]["type"] = types
        expected = [True] * len(WEATHER) + [plain_pv] * 2 + [False] * len(OTHERS)
        assert says_pv_or_wind(net, table).tolist() == expected
