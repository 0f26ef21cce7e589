"""Decisions: maintenance, switches and redundancy."""
