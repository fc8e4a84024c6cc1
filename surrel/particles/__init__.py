"""Particle systems: failure over time, islands, and uncertain parameters."""

from surrel.particles._islands.islands import Archipelago, FeynmanKac, run_islands
from surrel.particles._islands.rule import InteractionRule, interaction_rule
from surrel.particles._parameters.ipmcmc import IPMCMC
from surrel.particles._parameters.posterior import Posterior
from surrel.particles._paths.crude import CMC
from surrel.particles._paths.gaisa import GAISA
from surrel.particles._paths.importance import IS
from surrel.particles._paths.maxima import PathMaxima
from surrel.particles._paths.wir import WIR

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
