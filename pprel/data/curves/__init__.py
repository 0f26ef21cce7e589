"""Curves that rows name: power curves, gabarits and hazards."""
