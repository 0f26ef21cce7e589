"""Reliability assessment for pandapower networks."""
