"""Estimators of a failure probability. Each runs on the model itself, and most on a surrogate."""

from surrel.estimators._ads import ADS
from surrel.estimators._antithetic import Antithetic
from surrel.estimators._ast import AST
from surrel.estimators._base import Estimate, Estimator
from surrel.estimators._cmc import CMC
from surrel.estimators._conditional import ConditionalMC
from surrel.estimators._control import ControlVariates
from surrel.estimators._cross_entropy import CrossEntropy
from surrel.estimators._directional import DirectionalSampling
from surrel.estimators._form import FORM
from surrel.estimators._is import IS
from surrel.estimators._lines import LineSampling
from surrel.estimators._moving import MovingParticles
from surrel.estimators._nais import NAIS
from surrel.estimators._shifts import Scaling, Translation
from surrel.estimators._sorm import SORM
from surrel.estimators._space_filling import QMC, LatinHypercube
from surrel.estimators._stratified import Stratified
from surrel.estimators._twisting import ExponentialTwisting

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
