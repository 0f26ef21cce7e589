"""Synthetic feeders, and their failure modes and effects worked out without pprel."""

import numpy as np
import pandapower as pp
import pandas as pd
from small_nets import KV, new_net

import pprel

REMOTE_H, MANUAL_H = 2 / 60, 1.0


class Feeders:
    """Two trees from bus 0. Line k - 1 feeds bus k, and may have a device at its supply end."""

    def __init__(self, seed, buses=11, mva=100.0):
        rng = np.random.default_rng(seed)
        half = buses // 2 + 1
        self.parent = [-1] + [
            0 if k in (1, half) else int(rng.integers(max(k - 2, 1 if k < half else half), k))
            for k in range(1, buses)
        ]
        self.rate = rng.uniform(0.05, 0.5, buses).round(3)
        self.repair_h = rng.uniform(3, 8, buses).round(2)
        self.customers = np.r_[0, rng.integers(5, 100, buses - 1)]
        self.p_mw = np.r_[0, rng.uniform(0.1, 1, buses - 1).round(2)]
        inner = [k for k in range(1, buses) if self.parent[k]]
        switched = sorted(rng.choice(inner, len(inner) // 2, replace=False).tolist())
        self.devices = {1: (True, REMOTE_H), half: (True, REMOTE_H)}
        self.devices |= dict.fromkeys(switched, (False, MANUAL_H))
        self.ties = {(half - 1, buses - 1): MANUAL_H}
        self.above = [self._path(k) for k in range(buses)]
        self.net = self._net(mva)

        bare = [k for k in inner if k not in switched]
        rows = [("automate", k, True) for k in switched] + [("automate", 0, True)]
        rows += [("switch", k, bool(k % 2)) for k in bare] + [("recloser", k, True) for k in bare]
        rows += [("tie", (half - 2, buses - 2), True), ("tie", (2, half + 1), False)]
        self.actions = rows
        self.candidates = pd.DataFrame(map(self._row, rows))
        self.candidates["cost"] = rng.integers(2, 10, len(rows)).astype(float)

    def _path(self, k):
        return [k, *self._path(self.parent[k])] if k else []

    def _net(self, mva):
        net, ends = new_net(len(self.parent)), list(range(1, len(self.parent)))
        ka = mva / 3**0.5 / KV
        pp.create_lines_from_parameters(net, self.parent[1:], ends, 1.0, 0.01, 0.01, 0, ka)
        pprel.set_data(net, "line", failures_per_yr=self.rate[1:], repair_h=self.repair_h[1:])
        pp.create_loads(net, ends, self.p_mw[1:])
        pprel.set_data(net, "load", customers=self.customers[1:])
        ((a, b),), at = self.ties, list(self.devices)
        pp.create_switches(
            net,
            [*(self.parent[k] for k in at), a],
            [*(k - 1 for k in at), b],
            et=["l"] * len(at) + ["b"],
            closed=[True] * len(at) + [False],
            type=["CB"] * 2 + ["LBS"] * (len(at) - 1),
        )
        pprel.set_data(net, "switch", [0, 1], remote=True)
        return net

    def _row(self, row):
        action, k, remote = row
        if action == "automate":
            return {"action": action, "index": [*self.devices, 0].index(k)}
        if action == "tie":
            return {"action": action, "bus": k[0], "to_bus": k[1], "remote": remote}
        return {"action": action, "index": k - 1, "bus": self.parent[k], "remote": remote}

    def indices(self, chosen):
        """SAIDI and ENS with these candidates; None if two of them want one place."""
        devices, ties = dict(self.devices), dict(self.ties)
        for action, k, remote in (self.actions[at] for at in chosen):
            time_h = REMOTE_H if remote else MANUAL_H
            if action == "tie" or k == 0:
                ties[k or next(iter(ties))] = time_h
            elif action != "automate" and k in devices:
                return None
            else:
                devices[k] = action == "recloser", time_h
        hours = sum(
            self.rate[k] * self._outage_h(k, devices, ties) for k in range(1, len(self.rate))
        )
        return hours @ self.customers / self.customers.sum(), hours @ self.p_mw

    def _outage_h(self, fault, devices, ties):
        """By bus. Every breaker and recloser is remote, and 2 min count as momentary."""
        buses = range(1, len(self.parent))
        trips = next(k for k in self.above[fault] if devices.get(k, (False,))[0])
        hours = np.array([self.repair_h[fault] * (trips in path) for path in self.above])
        for time_h, counted_h in ((MANUAL_H, MANUAL_H), (REMOTE_H, 0.0)):
            cuts = {k for k, (_, own_h) in devices.items() if own_h <= time_h}
            heads = [next((k for k in path if k in cuts), 0) for path in self.above]
            fed = {0}
            links = [(heads[self.parent[k]], k) for k in cuts]
            links += [(heads[a], heads[b]) for (a, b), own_h in ties.items() if own_h <= time_h]
            links = [link for link in links if heads[fault] not in link]
            while new := [link for link in links if (link[0] in fed) != (link[1] in fed)]:
                fed.update(*new)
            for k in buses:
                if heads[k] in fed and hours[k]:
                    hours[k] = counted_h
        return hours

    def every_set(self, budget):
        """The cost, SAIDI and ENS of every set within a budget."""
        sets = [((), 0.0)]
        for at, price in enumerate(self.candidates["cost"]):
            sets += [((*own, at), cost + price) for own, cost in sets if cost + price <= budget]
        rows = [(cost, *found) for own, cost in sets if (found := self.indices(own))]
        return pd.DataFrame(rows, columns=["cost", "saidi_h", "ens_mwh"])
