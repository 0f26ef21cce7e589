"""The net compiled to arrays: topology and load flow."""
