"""Estimators of a failure probability. Each runs on the model itself, and most on a surrogate."""

from surrel.estimators._base import Estimate, Estimator
from surrel.estimators._geometric.ads import ADS
from surrel.estimators._geometric.conditional import ConditionalMC
from surrel.estimators._geometric.directional import DirectionalSampling
from surrel.estimators._geometric.form import FORM
from surrel.estimators._geometric.line_sampling import LineSampling
from surrel.estimators._geometric.sorm import SORM
from surrel.estimators._importance.around_failures import IS
from surrel.estimators._importance.cross_entropy import CrossEntropy
from surrel.estimators._importance.nais import NAIS
from surrel.estimators._importance.shifts import Scaling, Translation
from surrel.estimators._importance.twisting import ExponentialTwisting
from surrel.estimators._monte_carlo.antithetic import Antithetic
from surrel.estimators._monte_carlo.control import ControlVariates
from surrel.estimators._monte_carlo.crude import CMC
from surrel.estimators._monte_carlo.space_filling import QMC, LatinHypercube
from surrel.estimators._monte_carlo.stratified import Stratified
from surrel.estimators._splitting.ast import AST
from surrel.estimators._splitting.moving_particles import MovingParticles

__all__ = [
    "ADS",
    "AST",
    "CMC",
    "FORM",
    "IS",
    "NAIS",
    "QMC",
    "SORM",
    "Antithetic",
    "ConditionalMC",
    "ControlVariates",
    "CrossEntropy",
    "DirectionalSampling",
    "Estimate",
    "Estimator",
    "ExponentialTwisting",
    "LatinHypercube",
    "LineSampling",
    "MovingParticles",
    "Scaling",
    "Stratified",
    "Translation",
]
