"""Equally likely runs, counted: crude Monte Carlo, and ways to lower its variance."""
