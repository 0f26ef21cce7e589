"""Checks of a net and its data."""
