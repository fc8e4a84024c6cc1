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
from surrel._common.errors import ArgumentError, Interrupted, JournalError, ModelError, SurrelError
from surrel._learning.method import ActiveLearning
from surrel._problem.laws import gamma, gumbel, lognormal, normal, uniform, weibull
from surrel._problem.markov import MarkovProblem
from surrel._problem.problem import Problem
from surrel._questions.audit import audit
from surrel._questions.drivers import drivers
from surrel._questions.given_failure import given_failure
from surrel._questions.quantile import quantile
from surrel._questions.recommend import recommend
from surrel._questions.what_if import exceedance, what_if
from surrel._report.page import report
from surrel._results.quantile import Quantile
from surrel._results.result import Result
from surrel._running.outputs import Output
from surrel._running.program import Program
from surrel._studies.estimate import estimate
from surrel._studies.study import Run, Study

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
