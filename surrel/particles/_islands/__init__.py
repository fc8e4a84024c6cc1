"""Feynman-Kac models over many workers: each island is a particle system."""
