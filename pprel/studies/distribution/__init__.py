"""SAIFI, SAIDI and ENS: the analytic study, the simulation and the trace."""
