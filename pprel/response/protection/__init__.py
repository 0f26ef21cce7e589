"""The first moments of a fault: clearing, relays, ride-through and stability."""
