"""From the runs to a response: which surrogate is fitted to what, and when."""
