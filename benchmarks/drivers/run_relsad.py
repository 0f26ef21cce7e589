"""Read a feeder from standard input; print RELSAD's time to simulate it, and its yearly SAIFI."""

import contextlib
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from relsad.network import components, systems
from relsad.simulation import Simulation
from relsad.StatDist import StatDist, StatDistType, UniformParameters
from relsad.Time import Time, TimeStamp, TimeUnit


def build(case):
    """Line 0 leaves the source, bus 0. Every line has a disconnector at each end."""
    switching = Time(case["switching_h"], TimeUnit.HOUR)
    system = systems.PowerSystem(components.ManualMainController("crew", sectioning_time=switching))
    loaded = {bus for bus, _, _ in case["loads"]}
    buses = [components.Bus(f"b{k}", n_customers=int(k in loaded)) for k in range(case["buses"])]
    repair = StatDist(
        StatDistType.UNIFORM_FLOAT, UniformParameters(case["repair_h"], case["repair_h"])
    )
    lines = []
    for k, (one, other, r_ohm, x_ohm, in_service) in enumerate(case["lines"]):
        line = components.Line(f"l{k}", buses[one], buses[other], r_ohm, x_ohm, repair)
        line.fail_rate_per_year = case["failures_per_yr"] * in_service
        if k == 0:
            components.CircuitBreaker("breaker", line)
        for bus in (one, other):
            components.Disconnector(f"l{k}b{bus}", line, buses[bus])
        if not in_service:
            line.set_backup()
        lines.append(line)
    feeder = systems.Distribution(systems.Transmission(system, buses[0]), lines[0])
    feeder.add_buses(buses[1:])
    feeder.add_lines(lines[1:])
    load_pu = np.array(case["load_pu"])
    for bus, p_mw, q_mvar in case["loads"]:
        buses[bus].add_load_data(p_mw * load_pu, q_mvar * load_pu)
    return system


def simulate(case, folder):
    system = build(case)
    year = TimeStamp(year=0), TimeStamp(year=1), Time(1, TimeUnit.HOUR), TimeUnit.HOUR
    start_s = time.process_time()
    # Without `debug` the years run in other processes, whose CPU time would go uncounted.
    Simulation(system, random_seed=0).run_monte_carlo(
        case["years"], *year, save_dir=folder, debug=True
    )
    cpu_s = time.process_time() - start_s
    saifi = pd.read_csv(Path(folder, "monte_carlo", system.name, "SAIFI.csv")).iloc[:, -1]
    return {"cpu_s": cpu_s, "saifi": saifi.mean(), "saifi_se": saifi.sem()}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(None):
        answer = simulate(json.load(sys.stdin), folder)
    json.dump(answer, sys.stdout)
