"""Solver calls end, heed Ctrl-C, and read nothing from the working folder."""

import signal

import highspy
import numpy as np
import pandapower.networks as pn
import pytest
from dispatch_nets import Study, chain
from pytest import approx

from pprel import networks
from pprel.solvers.dispatch import dc


def test_a_stalled_warm_start_is_retried_cold_and_a_failure_is_counted(monkeypatch):
    monkeypatch.setattr(dc, "_WARM_PIVOTS", 0)
    s = Study(chain(), "dc")
    assert s.without().loadability(s.point)[:2] == ("solved", approx(100 / 60))
    monkeypatch.setattr(dc, "_COLD_PIVOTS", 0)
    monkeypatch.setitem(dc._CAREFUL, "presolve", "off")
    s = Study(chain(), "dc")
    assert s.without().loadability(s.point)[:2] == ("failed", 0)
    assert s.solver.counts["failed"] == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pprel.DataWarning")
def test_splitting_the_shedding_of_a_large_congested_net_takes_few_pivots(monkeypatch):
    net = pn.case1354pegase()
    net.trafo.loc[np.isclose(net.trafo.sn_mva, 99.999), "sn_mva"] = 100.0
    pivots, run = [], highspy.Highs.run

    def counted(highs):
        run(highs)
        pivots.append(highs.getInfo().simplex_iteration_count)

    monkeypatch.setattr(highspy.Highs, "run", counted)
    s = Study(net, "dc")
    found = s.without().shedding(s.point)
    assert (found.status, s.solver.counts["unsplit"]) == ("solved", 0)
    assert found.shed_mw.sum() > 1000
    assert 0 < sum(pivots[1:]) < pivots[0]


def test_ipopt_reads_no_option_file(tmp_path, monkeypatch, capfd):
    (tmp_path / "ipopt.opt").write_text("max_cpu_time 1e-12\noutput_file log.txt\n")
    monkeypatch.chdir(tmp_path)
    s = Study(chain(), "ac")
    assert s.without().loadability(s.point).status == "solved"
    assert [path.name for path in tmp_path.iterdir()] == ["ipopt.opt"]
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
@pytest.mark.parametrize(
    "on_timer", [lambda *_: signal.raise_signal(signal.SIGINT), signal.default_int_handler]
)
def test_ctrl_c_inside_ipopt_is_a_keyboard_interrupt(on_timer, capfd):
    s = Study(networks.ieee14(), "ac")
    case = s.without(("line", 2))
    expected = case.loadability(s.point).value
    interrupt = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = signal.signal(signal.SIGVTALRM, on_timer)

    def solve_until_interrupted():
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
        for _ in range(100):
            case.loadability(s.point)

    try:
        for _ in range(5):
            with pytest.raises(KeyboardInterrupt):
                solve_until_interrupted()
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, timer)
        signal.signal(signal.SIGINT, interrupt)
    assert case.loadability(s.point).value == expected
    assert (s.solver.counts["failed"], capfd.readouterr().err) == (0, "")
