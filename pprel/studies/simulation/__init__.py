"""The parts of the sequential simulation."""
