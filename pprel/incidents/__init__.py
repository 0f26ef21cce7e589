"""A utility's outage log: observed indices, arrival models, calibration and a forecast."""

__all__: list[str] = []
