"""Uncertain parameters, given failure: the particles are islands, each with its parameters."""
