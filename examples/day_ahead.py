"""Judge four synthetic days on IEEE 14, hour by hour, with a 20 % reserve.

This takes a few minutes with the AC model. For a quick look: python examples/day_ahead.py dc
"""

import sys
from itertools import product

import pprel

model = sys.argv[1] if len(sys.argv) > 1 else "ac"
net = pprel.networks.ieee14()

for wind, season in product(("strong", "weak"), ("winter", "summer")):
    forecast = pprel.networks.day_ahead_scenario(wind, season)
    result = pprel.run_day_ahead(net, forecast, model=model, reserve=0.2)
    print(f"\n{forecast.attrs['name']}: {'passes' if result.passed else 'does not pass'}")
    shown = ["time", "load_mw", "renewable_mw", "plc", "pgc", "verdict", "reserve_needed"]
    print(result.steps[shown].to_string(index=False, float_format="{:.3g}".format))
