"""Published figures and stated guesses for the cells that a net leaves empty."""
