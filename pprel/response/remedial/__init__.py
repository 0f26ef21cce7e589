"""Whether a switch state holds, and the redispatch and shedding that make it hold."""
