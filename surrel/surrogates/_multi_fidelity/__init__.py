"""Multi-fidelity Kriging: a coarser model's surrogate, corrected by a finer model's runs."""
