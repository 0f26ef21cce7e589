"""What every other package shares: constants, assumptions, formatting and the result base."""
