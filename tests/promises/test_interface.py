import subprocess
import sys
from operator import attrgetter

from public_interface import current, pinned
from small_nets import tied_feeder

import pprel


def test_no_promise_is_broken():
    assert sorted(pinned() - current()) == []


def test_all_that_is_public_is_pinned():
    """Make a new name private, or run `python tests/promises/public_interface.py`."""
    assert sorted(current() - pinned()) == []


def test_an_operator_of_ones_own_finds_what_the_manual_lists():
    names = ["faulted", "closed_before", "repair_start_h", "return_h", "switching_h"]
    names += ["grid.graph.size", "grid.graph.boundary"]
    by_device = ["table", "index", "operation_h", "operated_remotely", "detector", "protects"]
    names += [f"grid.devices.{name}" for name in by_device]
    found = {}

    class Curious:
        def restore(self, incident):
            found.update(zip(names, attrgetter(*names)(incident), strict=True))

    pprel.run_analytic(tied_feeder(), operator=Curious(), power_flow=False)
    assert found["closed_before"].sum() == len(found["grid.devices.table"]) - 1  # but the tie


def test_imports_load_no_more_than_they_need():
    script = (
        "import gc, sys, pprel\n"
        "gc.disable()\n"
        "assert not {'matplotlib', 'pandapower'} & set(sys.modules)\n"
        "import pandapower\n"
        "before = set(sys.modules)\n"
        "pprel.run_analytic, pprel.run_day_ahead, pprel.planning, pprel.incidents, pprel.networks\n"
        "new = {name.partition('.')[0] for name in set(sys.modules) - before}\n"
        "print(*new & {'casadi', 'highspy', 'jinja2', 'matplotlib', 'distributed'})\n"
        "gc.freeze()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr
