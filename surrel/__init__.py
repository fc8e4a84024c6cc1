"""Small failure probabilities of costly simulators, in few runs and with honest intervals."""

import importlib as _importlib
from typing import TYPE_CHECKING

# Names load when first used, so that the command line starts without NumPy and SciPy. The imports
# are for type checkers, editors and the API page; `_HOMES` says the same to Python.
if TYPE_CHECKING:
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
    from surrel._common.errors import (
        ArgumentError,
        Interrupted,
        JournalError,
        ModelError,
        SurrelError,
    )
    from surrel._fitting.fit import fit
    from surrel._fitting.vine import vine
    from surrel._learning.method import ActiveLearning
    from surrel._problem.dependence.copulas import copula
    from surrel._problem.distributions.derived import maximum, truncated
    from surrel._problem.distributions.field import field
    from surrel._problem.distributions.laws import (
        frechet,
        gamma,
        gumbel,
        gumbel_min,
        lognormal,
        normal,
        uniform,
        weibull,
    )
    from surrel._problem.distributions.mixture import mixture
    from surrel._problem.markov import MarkovProblem
    from surrel._problem.problem import Problem
    from surrel._problem.targets import target
    from surrel._questions.audit import audit
    from surrel._questions.drivers import drivers
    from surrel._questions.exceedance import exceedance
    from surrel._questions.given_failure import given_failure
    from surrel._questions.optimize import optimize
    from surrel._questions.profile import profile
    from surrel._questions.quantile import quantile
    from surrel._questions.recommend import recommend
    from surrel._questions.sweep import sweep
    from surrel._questions.what_if import what_if
    from surrel._report.page import report
    from surrel._results.parametric import Curve, Optimum
    from surrel._results.quantile import Quantile
    from surrel._results.result import Result
    from surrel._running.programs.outputs import Output
    from surrel._running.programs.program import Program
    from surrel._studies.estimate import estimate
    from surrel._studies.study import Run, Study

_HOMES = {
    "_common.errors": ("ArgumentError", "Interrupted", "JournalError", "ModelError", "SurrelError"),
    "_fitting.fit": ("fit",),
    "_fitting.vine": ("vine",),
    "_learning.method": ("ActiveLearning",),
    "_problem.dependence.copulas": ("copula",),
    "_problem.distributions.derived": ("maximum", "truncated"),
    "_problem.distributions.field": ("field",),
    "_problem.distributions.laws": (
        "frechet",
        "gamma",
        "gumbel",
        "gumbel_min",
        "lognormal",
        "normal",
        "uniform",
        "weibull",
    ),
    "_problem.markov": ("MarkovProblem",),
    "_problem.distributions.mixture": ("mixture",),
    "_problem.problem": ("Problem",),
    "_problem.targets": ("target",),
    "_questions.audit": ("audit",),
    "_questions.drivers": ("drivers",),
    "_questions.exceedance": ("exceedance",),
    "_questions.given_failure": ("given_failure",),
    "_questions.optimize": ("optimize",),
    "_questions.profile": ("profile",),
    "_questions.quantile": ("quantile",),
    "_questions.recommend": ("recommend",),
    "_questions.sweep": ("sweep",),
    "_questions.what_if": ("what_if",),
    "_report.page": ("report",),
    "_results.parametric": ("Curve", "Optimum"),
    "_results.quantile": ("Quantile",),
    "_results.result": ("Result",),
    "_running.programs.outputs": ("Output",),
    "_running.programs.program": ("Program",),
    "_studies.estimate": ("estimate",),
    "_studies.study": ("Run", "Study"),
}

__all__ = [
    "ActiveLearning",
    "ArgumentError",
    "Curve",
    "Interrupted",
    "JournalError",
    "MarkovProblem",
    "ModelError",
    "Optimum",
    "Output",
    "Problem",
    "Program",
    "Quantile",
    "Result",
    "Run",
    "Study",
    "SurrelError",
    "audit",
    "copula",
    "criteria",
    "designs",
    "drivers",
    "estimate",
    "estimators",
    "exceedance",
    "extremes",
    "field",
    "fit",
    "frechet",
    "gamma",
    "given_failure",
    "gumbel",
    "gumbel_min",
    "lognormal",
    "maximum",
    "mixture",
    "normal",
    "optimize",
    "particles",
    "plots",
    "profile",
    "quantile",
    "recommend",
    "report",
    "sensitivity",
    "surrogates",
    "sweep",
    "target",
    "truncated",
    "uniform",
    "vine",
    "weibull",
    "what_if",
]


def _load(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(_importlib.import_module(f"{__name__}.{home}"), name)
            return globals()[name]
    return _importlib.import_module(f"{__name__}.{name}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name
    __getattr__ = _load
