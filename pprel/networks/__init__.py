"""Benchmark networks that carry their reliability data, and time series for them."""

from pprel.networks.amara2021 import redundancy_catalogue
from pprel.networks.do2012 import day_ahead_scenario, ieee14, three_bus
from pprel.networks.island_grid import lv_grid, lv_grid_profile
from pprel.networks.rbts import rbts_bus2, rbts_bus4
from pprel.networks.rts import rts79, rts96, rts_load
from pprel.networks.rural_feeder import mv_feeder
from pprel.networks.standby import standby_generator

__all__ = [
    "day_ahead_scenario",
    "ieee14",
    "lv_grid",
    "lv_grid_profile",
    "mv_feeder",
    "rbts_bus2",
    "rbts_bus4",
    "redundancy_catalogue",
    "rts79",
    "rts96",
    "rts_load",
    "standby_generator",
    "three_bus",
]
