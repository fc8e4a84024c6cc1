"""Criteria: rules that say where the next run will teach the surrogate most."""

from surrel.criteria._base import Candidates, Criterion
from surrel.criteria._kmeans import KMeans
from surrel.criteria._maxmin import MaxMin
from surrel.criteria._pointwise import EGRA, MarginProbability, MarginRefinement, U
from surrel.criteria._sur import SUR
from surrel.criteria._variance import TIMSE, MisclassificationReduction

__all__ = [
    "EGRA",
    "SUR",
    "TIMSE",
    "Candidates",
    "Criterion",
    "KMeans",
    "MarginProbability",
    "MarginRefinement",
    "MaxMin",
    "MisclassificationReduction",
    "U",
]
