"""Benchmark networks that carry their reliability data, and time series for them."""

from pprel.networks.do2012 import day_ahead_scenario, ieee14, three_bus
from pprel.networks.rbts import rbts_bus2, rbts_bus4
from pprel.networks.rts import rts79, rts96, rts_load

__all__ = [
    "day_ahead_scenario",
    "ieee14",
    "rbts_bus2",
    "rbts_bus4",
    "rts79",
    "rts96",
    "rts_load",
    "three_bus",
]
