"""A synthetic ageing feeder, and its costs worked out without pprel."""

import itertools

import numpy as np
import pandapower as pp
from small_nets import new_net

import pprel

AGES_YR, FACTORS = (10, 16, 24), (1, 2, 6)
LIFE_YR, HORIZON_YR = 24, 20


class Feeder:
    """Line k feeds load k and all later ones. Every fifth has a breaker, the others a switch."""

    def __init__(self, lines, seed):
        draw = np.random.default_rng(seed)
        self.rate, self.repair_h = draw.uniform(0.02, 0.2, lines), draw.uniform(2, 12, lines)
        self.age_yr, self.p_kw = draw.integers(0, 24, lines), draw.uniform(5, 40, lines)
        self.replacement = draw.uniform(2e3, 6e4, lines).round()
        net = self.net = new_net(lines + 1)
        k = np.arange(lines)
        pp.create_lines_from_parameters(net, k, k + 1, 1.0, 1e-3, 1e-3, 0, 1.0)
        pp.create_switches(net, k, k, "l")
        pp.create_loads(net, k + 1, self.p_kw / 1000)
        pprel.set_data(net, "switch", role=np.where(k % 5, "switch", "breaker"))
        pprel.set_data(net, "load", cost_per_kw=3, cost_per_kwh=4)
        pprel.planning.add_hazard(net, "synthetic", AGES_YR, FACTORS)
        pprel.set_data(
            net,
            "line",
            failures_per_yr=self.rate,
            repair_h=self.repair_h,
            age_yr=self.age_yr,
            life_yr=LIFE_YR,
            hazard="synthetic",
            corrective_cost=5000,
            replacement_cost=self.replacement,
        )
        self.cuts = k[None] >= (k - k % 5)[:, None]  # fault x load
        self.hours = np.where(k[None] >= k[:, None], self.repair_h[:, None], 1.0) * self.cuts

    def course(self, line, trigger_yr, count):
        """Rates at the end of each year, and spending."""
        age_yr, rates, spent = self.age_yr[line], [], []
        for _ in range(HORIZON_YR):
            planned = count > 0 and age_yr >= trigger_yr
            count -= planned
            renewed = planned or age_yr >= LIFE_YR
            age_yr = 1 if renewed else age_yr + 1
            rates.append(self.rate[line] * np.interp(age_yr, AGES_YR, FACTORS))
            spent.append(renewed * self.replacement[line])
        return rates, spent

    def enumerate(self, policies, *, edf, discount_rate):
        """Every combination: its cost, its highest yearly spending and its worst outage hours."""
        lines = np.arange(len(self.rate))
        courses = np.array([[self.course(line, *policy) for policy in policies] for line in lines])
        plans = np.array(list(itertools.product(range(len(policies)), repeat=len(lines))))
        rates = courses[lines, plans, 0].transpose(0, 2, 1)  # plan x year x line
        spent = courses[lines, plans, 1].sum(axis=1)
        count, hours = rates @ self.cuts, rates @ self.hours
        # The count is Poisson, so the mean of its square is its mean squared plus its mean.
        lost = 2 * (count**2 + count) + 5 * hours if edf else 3 * count + 4 * hours
        yearly = 5000 * rates.sum(axis=2) + spent + lost @ self.p_kw
        cost = yearly @ (1 + discount_rate) ** -np.arange(HORIZON_YR, dtype=float)
        return cost, spent.max(axis=1), hours.max(axis=(1, 2))
