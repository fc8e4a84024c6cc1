"""Distributions and copulas from data."""
