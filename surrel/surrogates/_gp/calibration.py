"""By how much a Gaussian process's standard deviation must be widened to be believed.

Leave-one-out errors flatter a model whose p parameters were fitted to the same N runs. Errors on
runs that it had not yet seen do not. The variance is multiplied by the larger of the two effects,

    max(1 + p / N,  (Σ wᵢ eᵢ² + 2) / (Σ wᵢ + 2)),    wᵢ = exp(-ageᵢ / (0.15 N)),

where eᵢ is the error of the forecast of run i, in the standard deviations that it claimed.
"""

from typing import Any

import numpy as np

from surrel._common import Floats
from surrel.surrogates._base import Data
from surrel.surrogates._gp.likelihood import Form
from surrel.surrogates._gp.tournament import rank_of

_PLAIN_PARAMETERS, _LENGTH_WORTH = 3, 0.5  # a length is half a parameter: the prior ties them
_REMEMBERED_SHARE = 0.15  # of the runs; older errors were made by a much poorer model
_PRIOR_ERRORS = 2  # standard errors that the record starts with, so that one run cannot decide
_WORST_SQUARED_ERROR = 30  # or one new failure mode would widen every band for long


def inflation(form: Form, data: Data, errors: Floats) -> float:
    """The factor on the standard deviation, from the `errors` of forecasts, the latest last."""
    expected = 1 + parameter_count(form, data) / len(data.u)
    return float(np.sqrt(max(expected, mean_square(*weighted_sums(errors, len(data.u))))))


def parameter_count(form: Form, data: Data) -> float:
    """p, the number of parameters that the kernel and the warp are worth."""
    dim = data.u.shape[1]
    lengths = _LENGTH_WORTH * (data.effective_dim or dim)
    return float(_PLAIN_PARAMETERS + form.warp.worth + lengths + dim * rank_of(form))


def weight_at(age: Any, size: int) -> Any:
    """w, for an error made `age` runs ago, in a study of `size` runs."""
    return np.exp(-age / (_REMEMBERED_SHARE * size))


def weighted_sums(errors: Floats, size: int) -> tuple[Any, float]:
    """``Σ wᵢ eᵢ²`` along the last axis, and ``Σ wᵢ``."""
    weights = weight_at(np.arange(errors.shape[-1])[::-1], size)
    return np.minimum(errors**2, _WORST_SQUARED_ERROR) @ weights, weights.sum()


def mean_square(squares: Any, weight: float) -> Any:
    return (squares + _PRIOR_ERRORS) / (weight + _PRIOR_ERRORS)
