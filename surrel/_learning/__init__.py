"""Active learning: from the runs so far and a seed, to the next points and the answer."""
