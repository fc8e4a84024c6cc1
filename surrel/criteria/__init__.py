"""Criteria: rules that say where the next run will teach the surrogate most."""

from surrel.criteria._base import Candidates, Criterion
from surrel.criteria._maxmin import MaxMin
from surrel.criteria._pointwise import EGRA, U
from surrel.criteria._sur import SUR

__all__ = ["EGRA", "SUR", "Candidates", "Criterion", "MaxMin", "U"]
