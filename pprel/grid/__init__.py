"""The one reading of a net: its elements, topology, units, limits, failure modes and profiles."""
