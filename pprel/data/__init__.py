"""The `rel_*` data on a net: its schema, checks, catalogues and time series."""
