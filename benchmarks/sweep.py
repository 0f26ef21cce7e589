"""Time one load-flow state of case33bw: pprel's sweep, runpp and power-grid-model's batch.

Run `python benchmarks/sweep.py`. The first run installs power-grid-model into `.venv-peers`.
"""

import json
import subprocess
import sys

import numpy as np
from peers import peer_python
from timing import QUICK, cpu_s, report

STATES, RUNPP_STATES, ROUNDS = 2000, 10, 1 if QUICK else 7
ACCURACY_PU = 1e-6
TARGET_OVER_RUNPP = 2000


def peer_main() -> None:
    """In the peers' environment: read a case, then print each method's time and voltages."""
    from importlib.metadata import version

    from power_grid_model import PowerGridModel, initialize_array

    case = json.load(sys.stdin)
    data, first_id = {}, 0
    for component, columns in case["input"].items():
        size = np.broadcast(*columns.values()).size
        data[component] = initialize_array("input", component, size)
        for name, values in {"id": first_id + np.arange(size), **columns}.items():
            data[component][name] = values
        first_id += size
    model = PowerGridModel(data)
    update = {"sym_load": {name: np.array(values) for name, values in case["update"].items()}}
    results = {}
    for method in ("newton_raphson", "iterative_current"):

        def batch(method: str = method) -> dict:
            return model.calculate_power_flow(
                update_data=update,
                calculation_method=method,
                error_tolerance=1e-8,
                output_component_types={"node": ["u_pu"], "line": ["loading"], "source": ["p"]},
            )

        vm_pu = batch()["node"]["u_pu"][:RUNPP_STATES].tolist()
        best_s = min(cpu_s(batch, repeats=1) for _ in range(ROUNDS)) / STATES
        results[f"power-grid-model {version('power-grid-model')}, {method}"] = best_s, vm_pu
    json.dump(results, sys.stdout)


def time_peer(net, p_mw: np.ndarray, q_mvar: np.ndarray) -> dict:
    """Hand the same states to power-grid-model, in its own process."""
    line = net.line[net.line.in_service]
    components = {
        "node": {"u_rated": net.bus.vn_kv * 1e3},
        "line": {
            "from_node": line.from_bus,
            "to_node": line.to_bus,
            "from_status": 1,
            "to_status": 1,
            "r1": line.r_ohm_per_km * line.length_km,
            "x1": line.x_ohm_per_km * line.length_km,
            "c1": 0,
            "tan1": 0,
            "i_n": line.max_i_ka * 1e3,
        },
        "sym_load": {"node": net.load.bus, "status": 1, "type": 0},
        "source": {"node": net.ext_grid.bus, "status": 1, "u_ref": net.ext_grid.vm_pu, "sk": 1e20},
    }
    case = {"input": components, "update": {"p_specified": p_mw * 1e6, "q_specified": q_mvar * 1e6}}
    done = subprocess.run(
        [peer_python("power_grid_model"), __file__, "--peer"],
        input=json.dumps(case, default=lambda values: values.tolist()),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(done.stdout)


def main() -> None:
    """Print every solver's time, and report against runpp and the peer's faster method."""
    import pandapower as pp
    import pandapower.networks as pn

    from pprel.grid.elements import compile_elements
    from pprel.solvers.power_flow import FlowSolver

    net = pn.case33bw()
    elements = compile_elements(net)
    loads, branches = elements.injections, elements.branches
    scale = np.random.default_rng(0).uniform(0.5, 1.5, (STATES, len(loads)))
    p_mw, q_mvar, on = scale * loads.p_mw, scale * loads.q_mvar, np.ones(len(loads), bool)
    states = list(zip(p_mw, q_mvar, strict=True))
    solver = FlowSolver(net, elements)
    masks = branches.in_service[branches.terminal_branch], np.ones(0, bool), np.ones(1, bool)
    circuit = solver.connect(*masks)

    def sweep() -> None:
        for p, q in states:
            circuit.solve(p, q, on)

    def connect_and_sweep() -> None:
        for p, q in states:
            solver.connect(*masks).solve(p, q, on)

    def runpp() -> list[np.ndarray]:
        vm_pu = []
        for net.load["p_mw"], net.load["q_mvar"] in states[:RUNPP_STATES]:
            pp.runpp(net, lightsim2grid=False)
            vm_pu.append(net.res_bus.vm_pu.to_numpy(copy=True))
        return vm_pu

    expected = np.array(runpp())  # compiles too
    swept = [circuit.solve(p, q, on).vm_pu for p, q in states[:RUNPP_STATES]]
    rounds = [
        [cpu_s(job, repeats=1) for job in (sweep, connect_and_sweep, runpp)] for _ in range(ROUNDS)
    ]
    sweep_s, connect_s, runpp_s = np.min(rounds, axis=0) / [STATES, STATES, RUNPP_STATES]
    peers = time_peer(net, p_mw, q_mvar)
    rows = {
        "pprel, solve": (sweep_s, swept),
        "pprel, connect and solve": (connect_s, swept),
        **peers,
        f"pandapower {pp.__version__}, runpp": (runpp_s, expected),
    }
    errors_pu = {name: np.abs(vm_pu - expected).max() for name, (_, vm_pu) in rows.items()}
    print(f"{'case33bw':48}{'us a state':>12}{'times runpp':>13}{'error, pu':>11}")
    for name, (state_s, _) in rows.items():
        print(f"{name:48}{state_s * 1e6:12.1f}{runpp_s / state_s:13.0f}{errors_pu[name]:11.0e}")
    accurate = max(errors_pu.values()) < ACCURACY_PU
    fastest_peer = min(peers, key=lambda name: peers[name][0])
    for name, target in ((list(rows)[-1], TARGET_OVER_RUNPP), (fastest_peer, 1)):
        other_s = rows[name][0]
        report(
            "One load-flow state of case33bw",
            measured=f"{sweep_s * 1e6:.1f} µs, or {connect_s * 1e6:.0f} µs with new switch "
            f"positions; within {errors_pu['pprel, solve']:.0e} pu of runpp",
            baseline=f"{name}: {other_s * 1e6:,.0f} µs",
            ratio=f"{other_s / sweep_s:,.1f} times as fast",
            target=f"{f'{target:,} times' if target > 1 else 'ahead'}, within {ACCURACY_PU:g} pu",
            met=accurate and other_s >= target * sweep_s,
        )


if __name__ == "__main__":
    peer_main() if "--peer" in sys.argv else main()
