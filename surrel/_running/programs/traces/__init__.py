"""Noticing a solver that gave up and exited with 0, by what its run left unlike the others."""
