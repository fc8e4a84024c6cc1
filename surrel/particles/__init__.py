"""Particle systems: failure over time, islands, and uncertain parameters."""

from surrel.particles._cmc import CMC
from surrel.particles._gaisa import GAISA
from surrel.particles._is import IS
from surrel.particles._maxima import PathMaxima
from surrel.particles._wir import WIR

__all__ = ["CMC", "GAISA", "IS", "WIR", "PathMaxima"]
