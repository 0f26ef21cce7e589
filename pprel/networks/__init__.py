"""Benchmark networks that carry their reliability data."""

from pprel.networks.rbts import rbts_bus2, rbts_bus4

__all__ = ["rbts_bus2", "rbts_bus4"]
