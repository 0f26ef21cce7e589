"""The sequential simulation, and variants compared on it."""
