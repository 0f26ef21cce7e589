"""Time the sequential simulation of RTS-79 on the copper plate against gen-adequacy's.

Run `python benchmarks/adequacy.py`. The first run installs gen-adequacy into `.venv-peers`.
With `--dc`, it also runs RTS-79 with its network at the default precision.
"""

import json
import subprocess
import sys
import time

import numpy as np
from peers import peer_python
from timing import QUICK, cpu_s, report

YEARS, PEER_YEARS = (5_000, 100) if QUICK else (60_000, 1000)
TARGET = 20


def peer_main() -> None:
    """In the peers' environment: print the time for a year, and the mean LOLE with its error."""
    from gen_adequacy import ieee_rts

    system, rng, years = ieee_rts(), np.random.default_rng(0), []
    load_mw = np.asarray(system.load_profile)

    def simulate() -> None:
        for _ in range(PEER_YEARS):
            short_mw = load_mw - system.generation_trace(num_steps=len(load_mw), rng=rng)
            lost = short_mw > 0
            years.append((lost.sum(), short_mw[lost].sum(), (lost[1:] & ~lost[:-1]).sum()))

    year_s = cpu_s(simulate) / PEER_YEARS
    lole_h = np.array(years)[:, 0]
    json.dump([year_s, lole_h.mean(), lole_h.std() / len(lole_h) ** 0.5], sys.stdout)


def main() -> None:
    """The whole call is timed, with its checks and its tables."""
    from pprel import networks
    from pprel.studies.adequacy import run_adequacy

    net, hourly = networks.rts79(), networks.rts_load()

    def simulate():
        return run_adequacy(net, profiles=hourly, model="copper_plate", years=YEARS, progress=False)

    own = simulate().system
    year_s = cpu_s(simulate) / YEARS
    output = subprocess.check_output([peer_python("gen_adequacy"), __file__, "--peer"])
    peer_s, lole_h, se_h = json.loads(output)
    report(
        "RTS-79 on the copper plate, sequential simulation",
        measured=f"{1 / year_s:,.0f} years/s, LOLE {own.lole_h:.2f} +- {own.lole_h_se:.2f} h",
        baseline=f"gen-adequacy: {1 / peer_s:,.0f} years/s, LOLE {lole_h:.2f} +- {se_h:.2f} h",
        ratio=f"{peer_s / year_s:.0f} times as fast",
        target=f"{TARGET} times",
        met=peer_s / year_s >= TARGET,
    )
    if "--dc" in sys.argv:
        run_adequacy(net, profiles=hourly, years=1)
        start_s = time.process_time()
        result = run_adequacy(net, profiles=hourly)
        print(f"\n{result}\n\n{time.process_time() - start_s:.1f} s of CPU")


if __name__ == "__main__":
    peer_main() if "--peer" in sys.argv else main()
