"""Settings as users leave them: what is listed, what is said, and a slack gen's restart."""

import pandapower as pp
import pytest
from protection_nets import analytic, machine, says, trace, two_feeders
from small_nets import one_line

import pprel


@pytest.mark.parametrize(
    ("operator", "transient"),
    [
        ("textbook", False),
        ("textbook", True),
        ("search", False),
        (pprel.response.TwoTrials(), False),
    ],
)
def test_a_slack_gen_that_leaves_its_gabarit_is_back_after_its_delay(operator, transient):
    net = two_feeders()
    net.ext_grid["in_service"] = False
    machine(net, 0, 2.0, gabarit="order2003_island", reconnect_h=0.5)
    net.gen["slack"] = True
    pprel.set_data(net, "switch", 0, clearing_s=3.0)
    outages = trace(net, position=0.05, operator=operator, transient=transient).outages
    assert outages[outages["index"] == 2].end_h.tolist() == [0.5]  # the healthy feeder


def test_check_lists_the_settings_that_a_study_refuses_or_ignores():
    net = two_feeders()
    pprel.set_data(net, "line", [0, 2], failures_per_yr=0.0)
    pprel.set_data(net, "switch", 0, fuse_type="HV 63")
    pprel.set_data(net, "line", 1, share_1ph=0.7, share_2ph=0.7)
    machine(net, 3, 5.0, z_min_ohm=5, z_max_ohm=2, f_trip_hz=49, f_safe_hz=48, start_h=1)
    found = pprel.check(net)
    assert dict(zip(found.column, found.severity, strict=True)) == {
        "rel_fuse_type": "error",
        "rel_share_1ph": "error",
        "rel_z_min_ohm": "error",
        "rel_f_trip_hz": "error",
        "rel_start_h": "warning",
    }
    net.std_types["fuse"]["HV 63"] = net.std_types["fuse"]["HV 63A"]
    assert "rel_fuse_type" not in pprel.check(net).column.tolist()


def test_a_relay_on_parallel_circuits_is_said_to_see_one_of_them():
    net = two_feeders()
    pprel.set_data(net, "switch", [0, 1], pickup_ka=0.3)
    net.line.loc[0, "parallel"] = 2
    assert says(analytic(net), "own device with the settings of switch 0, which")


def test_an_empty_selectivity_check_is_not_taken_for_a_pass():
    net = two_feeders()
    assert "nothing was checked" in pprel.check_selectivity(net).attrs["assumptions"][0]
    net.ext_grid["in_service"] = False
    with pytest.raises(pprel.InputError, match="no source"):
        pprel.check_selectivity(net)


@pytest.mark.parametrize("other", ["ext_grid", "sgen"])
def test_a_common_mode_of_a_source_and_its_own_zone_interrupts(other):
    net = one_line(rate=0.0)
    if other == "sgen":
        pp.create_sgen(net, 1, 0.0, max_p_mw=2.0, rel_islanding=True)
    pprel.set_data(net, "line", common_mode="fire", common_per_yr=1.0, common_repair_h=10.0)
    pprel.set_data(net, other, common_mode="fire")
    assert pprel.run_analytic(net).system[["saifi", "saidi_h"]].tolist() == pytest.approx([1, 10])
