"""Particle systems: failure over time, islands, and uncertain parameters."""

from typing import TYPE_CHECKING

from surrel.particles._cmc import CMC
from surrel.particles._gaisa import GAISA
from surrel.particles._ipmcmc import IPMCMC
from surrel.particles._is import IS
from surrel.particles._islands import Archipelago, FeynmanKac, run_islands
from surrel.particles._maxima import PathMaxima
from surrel.particles._posterior import Posterior
from surrel.particles._rule import InteractionRule, interaction_rule
from surrel.particles._wir import WIR

if TYPE_CHECKING:
    from surrel.particles._given_failure import given_failure
else:

    def __getattr__(name):
        """`given_failure` calls `estimate`, which imports this package, so it loads on demand."""
        if name != "given_failure":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from surrel.particles._given_failure import given_failure

        return given_failure

    def __dir__():
        return sorted({*globals(), *__all__})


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
    "given_failure",
    "interaction_rule",
    "run_islands",
]
