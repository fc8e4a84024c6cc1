"""Laws and copulas from data."""
