"""Small failure probabilities of costly simulators, in few runs and with honest intervals."""

from surrel import (
    criteria,
    designs,
    estimators,
    extremes,
    particles,
    plots,
    sensitivity,
    surrogates,
)
from surrel._errors import ArgumentError, Interrupted, JournalError, ModelError, SurrelError
from surrel._estimate import estimate
from surrel._given_failure import given_failure
from surrel._learning.method import ActiveLearning
from surrel._problem.laws import gamma, gumbel, lognormal, normal, uniform, weibull
from surrel._problem.markov import MarkovProblem
from surrel._problem.problem import Problem
from surrel._quantile import quantile
from surrel._quantile_result import Quantile
from surrel._recommend import recommend
from surrel._report.page import report
from surrel._result import Result
from surrel._review.audit import audit
from surrel._review.drivers import drivers
from surrel._review.what_if import exceedance, what_if
from surrel._running.outputs import Output
from surrel._running.program import Program
from surrel._study import Run, Study

__all__ = [
    "ActiveLearning",
    "ArgumentError",
    "Interrupted",
    "JournalError",
    "MarkovProblem",
    "ModelError",
    "Output",
    "Problem",
    "Program",
    "Quantile",
    "Result",
    "Run",
    "Study",
    "SurrelError",
    "audit",
    "criteria",
    "designs",
    "drivers",
    "estimate",
    "estimators",
    "exceedance",
    "extremes",
    "gamma",
    "given_failure",
    "gumbel",
    "lognormal",
    "normal",
    "particles",
    "plots",
    "quantile",
    "recommend",
    "report",
    "sensitivity",
    "surrogates",
    "uniform",
    "weibull",
    "what_if",
]
