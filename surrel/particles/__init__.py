"""Particle systems: failure over time, islands, and uncertain parameters."""

from surrel.particles._cmc import CMC
from surrel.particles._gaisa import GAISA
from surrel.particles._ipmcmc import IPMCMC
from surrel.particles._is import IS
from surrel.particles._islands import Archipelago, FeynmanKac, run_islands
from surrel.particles._maxima import PathMaxima
from surrel.particles._posterior import Posterior
from surrel.particles._rule import InteractionRule, interaction_rule
from surrel.particles._wir import WIR

__all__ = [
    "CMC",
    "GAISA",
    "IPMCMC",
    "IS",
    "WIR",
    "Archipelago",
    "FeynmanKac",
    "InteractionRule",
    "PathMaxima",
    "Posterior",
    "interaction_rule",
    "run_islands",
]
