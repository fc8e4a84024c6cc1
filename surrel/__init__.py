"""Small failure probabilities of costly simulators, in few runs and with honest intervals."""

from surrel import criteria, estimators, surrogates
from surrel._errors import ArgumentError, Interrupted, ModelError, SurrelError
from surrel._estimate import estimate
from surrel._learning.method import ActiveLearning
from surrel._problem.laws import gamma, gumbel, lognormal, normal, uniform, weibull
from surrel._problem.problem import Problem
from surrel._result import Result
from surrel._study import Run, Study

__all__ = [
    "ActiveLearning",
    "ArgumentError",
    "Interrupted",
    "ModelError",
    "Problem",
    "Result",
    "Run",
    "Study",
    "SurrelError",
    "criteria",
    "estimate",
    "estimators",
    "gamma",
    "gumbel",
    "lognormal",
    "normal",
    "surrogates",
    "uniform",
    "weibull",
]
