"""First designs: runs that lead toward the limit state before the criterion takes over."""

from surrel.designs._base import Design
from surrel.designs._particles import MovingParticles
from surrel.designs._smart import SMART
from surrel.designs._swarm import Swarm

__all__ = ["SMART", "Design", "MovingParticles", "Swarm"]
