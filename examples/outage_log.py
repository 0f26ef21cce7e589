"""Calibrate a net on an outage log, and forecast next year.

`synthetic_outage_log.csv` is synthetic: it is ten simulated years of RBTS Bus 2, made by
`run_monte_carlo(rbts_bus2(), years=10, seed=0, power_flow=False, log=True).log`, with its hours
rounded to four decimals.
"""

from pathlib import Path

from pprel.incidents import calibrate, forecast, read_log
from pprel.networks import rbts_bus2

log = read_log(Path(__file__).with_name("synthetic_outage_log.csv"))
net = rbts_bus2()
print(calibrate(net, log), end="\n\n")

next_year = forecast(net, power_flow=False)
print(next_year, end="\n\n")
print(next_year.place(saidi_h=8.0, faults=5))
