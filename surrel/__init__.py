"""Small failure probabilities of costly simulators, in few runs and with honest intervals."""

from surrel import criteria, estimators, plots, surrogates
from surrel._errors import ArgumentError, Interrupted, JournalError, ModelError, SurrelError
from surrel._estimate import estimate
from surrel._learning.method import ActiveLearning
from surrel._problem.laws import gamma, gumbel, lognormal, normal, uniform, weibull
from surrel._problem.problem import Problem
from surrel._report.page import report
from surrel._result import Result
from surrel._running.outputs import Output
from surrel._running.program import Program
from surrel._study import Run, Study

__all__ = [
    "ActiveLearning",
    "ArgumentError",
    "Interrupted",
    "JournalError",
    "ModelError",
    "Output",
    "Problem",
    "Program",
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
    "plots",
    "report",
    "surrogates",
    "uniform",
    "weibull",
]
