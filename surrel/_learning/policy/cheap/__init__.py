"""Choosing runs of cheap models too. Each fidelity *level* is one model, the coarsest first."""
