"""Constants that several packages share."""

HOURS_PER_YEAR = 8760.0
Z_95 = 1.959964  # standard errors in half of a 95 % interval
# An error estimated from fewer years with an interruption is itself too uncertain.
FEWEST_EVENTFUL_YEARS = 100
