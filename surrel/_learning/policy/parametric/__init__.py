"""Learning across many designs, for a curve or an optimum."""
