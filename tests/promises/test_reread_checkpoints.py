"""Checkpoints of 0.1.0 on a net in which it found other loads and feeders, and other times.

The net has a trafo3w with a bus out of service, an impedance between voltage levels, and profiles
whose times JSON has shrunk. The figures are those that 0.1.0 gave.
"""

import shutil
from pathlib import Path

import pandapower as pp
import pytest
from pytest import approx

import pprel

pytestmark = pytest.mark.filterwarnings("ignore::pprel.DataWarning")
SAVED = Path(__file__).parent / "format1"
SIMULATED = {"saifi": 0.676, "saidi_h": 5.538719598763971, "ens_mwh": 5.479304394813839}
ADEQUACY = {"lole_h": 13.225988501787013, "eens_mwh": 9.670657179667465}


@pytest.fixture
def net():
    return pp.from_json(SAVED / "dead_tertiary.json")


def test_a_simulation_keeps_its_figures_and_goes_on_with_a_warning(net, tmp_path):
    options = {"power_flow": False}
    assert pprel.run_monte_carlo(net, years=10, **options).load["outage_h"].notna().all()
    options["checkpoint"] = shutil.copy(SAVED / "dead_tertiary.checkpoint", tmp_path)
    result = pprel.run_monte_carlo(net, years=1000, **options)
    assert result.system[list(SIMULATED)].to_dict() == approx(SIMULATED)
    for _ in range(2):  # the second time, the file is of today's version
        with pytest.warns(pprel.DataWarning, match="goes on with that reading"):
            assert pprel.run_monte_carlo(net, years=2000, **options).run["years"] == 2000


def test_adequacy_keeps_its_figures_on_a_net_that_a_new_run_refuses(net, tmp_path):
    pprel.set_data(net, "line", 0, common_mode="trench")
    with pytest.raises(pprel.InputError, match="rel_common_per_yr"):
        pprel.run_adequacy(net, years=100)
    path = shutil.copy(SAVED / "dead_tertiary.adequacy.checkpoint", tmp_path)
    with pytest.warns(pprel.DataWarning, match="A new run is refused"):
        result = pprel.run_adequacy(net, years=100, checkpoint=path)
    assert result.system[list(ADEQUACY)].to_dict() == approx(ADEQUACY)
