"""Fitting the user's choice of surrogate to one margin, and what that choice allows."""

import numpy as np

from surrel._learning.evidence import Evidence
from surrel._learning.method import Auto, as_kriging
from surrel._problem import Statement
from surrel._problem.subspace import Subspace
from surrel.surrogates import Data, Kriging, Model, Surrogate
from surrel.surrogates._gp.search import KrigingModel
from surrel.surrogates._response import Constant


def fit_one(
    surrogate: Surrogate, data: Data, rng: np.random.Generator, before: Model | None, searches: bool
) -> Model:
    """Unless it `searches`, a Kriging model keeps the form and the parameters that it had."""
    if np.ptp(data.margins) == 0:
        return Constant(float(data.margins[0]))
    match before:
        case KrigingModel() if not searches:
            return before.updated(data)
        case Constant():
            before = None
    return surrogate.fit(data, rng, before)


def learned_space(problem: Statement, surrogate: Surrogate) -> Subspace:
    """Kriging learns the outputs apart from limits that vary. Others learn the true margin."""
    is_apart = problem.limits.vary and as_kriging(surrogate)
    return problem.subspace if is_apart and problem.subspace else Subspace(problem.inputs)


def surrogate_for(surrogate: Surrogate, runs: Evidence) -> Surrogate:
    """Against a limit that varies, an output that has had only two values is no pass or fail."""
    needs_values = runs.offsets is not None and surrogate == Auto()
    return Kriging() if needs_values and has_two_values(runs).any() else surrogate


def has_two_values(runs: Evidence) -> np.ndarray:
    """For each component, whether it has had no more."""
    margins = runs.by_component
    return np.asarray(((margins == margins.min(axis=0)) | (margins == margins.max(axis=0))).all(0))
