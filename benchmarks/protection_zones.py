"""The analytic study of a large feeder against OpenDSS's RelCalc, where only protection acts."""

import numpy as np
import synthetic
from peers import drive
from timing import QUICK, cpu_s, report

import pprel

SECTIONS = 400 if QUICK else 10_000
LATERAL_SECTIONS, TRUNK_ZONES = 19, 5
AGREEMENT = 1e-6


def fused_feeder():
    """A trunk in zones, each behind a breaker or recloser, with a fused lateral at every bus."""
    line, step = np.arange(SECTIONS), LATERAL_SECTIONS + 1
    trunk = line[::step]
    parents = line.copy()
    parents[trunk] = np.r_[0, trunk[:-1] + 1]
    net = synthetic.tree(parents, load_mw=1e-4)
    heads = trunk[:: len(trunk) // TRUNK_ZONES]
    synthetic.add_devices(net, heads[:1], "breaker")
    synthetic.add_devices(net, heads[1:], "recloser")
    synthetic.add_devices(net, trunk + 1, "fuse")
    pprel.set_data(net, "load", customers=1 + line % 7)
    return net


def as_opendss(net):
    """The same feeder, as a script."""
    kv, ohm = synthetic.KV, synthetic.OHM_PER_KM
    kinds = {"breaker": "Relay", "recloser": "Recloser", "fuse": "Fuse"}
    commands = ["Clear", f"New Circuit.feeder bus1=b0 basekv={kv}"]
    commands += [
        f"New Line.l{row.Index} bus1=b{row.from_bus} bus2=b{row.to_bus} r1={ohm} x1={ohm} units=km "
        f"length={row.length_km} faultrate={row.rel_failures_per_km_yr} pctperm=100 "
        f"repair={row.rel_repair_h}"
        for row in net.line.itertuples()
    ]
    commands += [
        f"New Load.d{row.Index} bus1=b{row.bus} kv={kv} kw={row.p_mw * 1e3:g} "
        f"numcust={row.rel_customers:.0f}"
        for row in net.load.itertuples()
    ]
    commands += [
        f"New {kinds[row.rel_role]}.s{row.Index} monitoredobj=Line.l{row.element}"
        for row in net.switch.itertuples()
    ]
    return "\n".join([*commands, "New EnergyMeter.head element=Line.l0", "Set controlmode=off"])


def main():
    net = fused_feeder()

    def study():
        return pprel.run_analytic(net, power_flow=False, progress=False).system

    own, own_s = study(), cpu_s(study)
    peer = drive("opendssdirect", {"script": as_opendss(net)})
    difference = max(abs(own[name] / peer[name] - 1) for name in ("saifi", "saidi_h"))
    report(
        f"Analytic, {SECTIONS:,} synthetic sections, no load flow, from net to result",
        measured=f"{own_s:.3f} s, SAIFI {own['saifi']:.4f}, SAIDI {own['saidi_h']:.4f} h",
        baseline=f"OpenDSS from text to result: {peer['cpu_s']:.3f} s, SAIFI {peer['saifi']:.4f}, "
        f"SAIDI {peer['saidi_h']:.4f} h",
        ratio=f"{peer['cpu_s'] / own_s:.2f} times as fast, indices within {difference:.0e}",
        target=f"ahead, and equal within {AGREEMENT:g}",
        met=own_s < peer["cpu_s"] and difference <= AGREEMENT,
    )


if __name__ == "__main__":
    main()
