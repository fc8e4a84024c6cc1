"""A Kriging model that learns from its own forecasts how far to be trusted, and when to search."""

import math
from typing import Any

import numpy as np

from surrel._common import ArgumentError, Floats
from surrel.surrogates._base import Data, Model
from surrel.surrogates._gp.likelihood import Form
from surrel.surrogates._gp.posterior import Posterior
from surrel.surrogates._gp.tournament import Candidate, Options, led, rank_of

_SHAKING, _SHAKEN_UNTIL = 4, 100  # an error of so many sds doubles the search, while that is cheap
_AS_EXPECTED, _FULL_SEARCHES = 1.5, 3  # after smaller errors, one fit in so many searches in full
_PLAIN_PARAMETERS, _LENGTH_WORTH = 3, 0.5  # a length is half a parameter: the prior ties them
_REMEMBERED_SHARE = 0.15  # of the runs; older errors were made by a much poorer model
_PRIOR_ERRORS = 2  # standard errors that the record starts with, so that one run cannot decide
_WORST_SQUARED_ERROR = 30  # or one new failure mode would widen every band for long


class KrigingModel(Posterior):
    """A posterior, with what the next fit takes over from this one.

    Leave-one-out errors flatter a model whose parameters were fitted to the same runs, the more so
    the more parameters it has. The errors in its `record`, made on runs not yet seen, do not. The
    standard deviation is widened for the larger of the two effects.
    """

    def __init__(self, leaders: list[Candidate], data: Data, unit: float, record: Floats) -> None:
        self.leaders, self.size, self.unit, self.record = leaders, len(data.u), unit, record
        form, parameters = leaders[0].form, leaders[0].parameters
        squares, memory = remembered(record, self.size)
        expected = 1 + fitted(form, data) / self.size
        inflation = math.sqrt(max(expected, observed(squares @ memory, memory.sum())))
        view = data.views[form.view]
        super().__init__(form, parameters, view, data.u, data.margins, unit, inflation)
        self.loss += fitted(form, data)

    def updated(self, data: Data) -> "KrigingModel":
        """For more runs, with no search."""
        return KrigingModel(self.leaders, data, self.unit, self.extended_record(data))

    def extended_record(self, data: Data) -> Floats:
        new = slice(self.size, None)
        return np.concatenate([self.record, self.surprises(data.u[new], data.margins[new])])


def fitted(form: Form, data: Data) -> float:
    """The number of parameters that the kernel and the warp are worth."""
    dim = data.u.shape[1]
    lengths = _LENGTH_WORTH * (data.effective_dim or dim)
    return float(_PLAIN_PARAMETERS + form.warp.worth + lengths + dim * rank_of(form))


def memory_span(size: int) -> float:
    return _REMEMBERED_SHARE * size


def remembered(errors: Floats, size: int) -> tuple[Floats, Floats]:
    """The squares of errors in standard deviations, the latest last, and the weight of each."""
    ages = np.arange(errors.shape[-1])[::-1]
    return np.minimum(errors**2, _WORST_SQUARED_ERROR), np.exp(-ages / memory_span(size))


def observed(squares: Any, weight: float) -> Any:
    """The mean squared error, from the weighted sum of its `squares`."""
    return (squares + _PRIOR_ERRORS) / (weight + _PRIOR_ERRORS)


def fit(options: Options, data: Data, rng: np.random.Generator, previous: Model | None) -> Model:
    if len(data.u) < 3 or np.ptp(data.margins) == 0:
        raise ArgumentError("Kriging needs at least three runs, and two different outputs.")
    if not isinstance(previous, KrigingModel):
        deviations = np.abs(data.margins - np.median(data.margins))
        unit = float(np.median(deviations[deviations > 0]))
        return KrigingModel(led(options, data, unit, rng), data, unit, np.empty(0))
    if len(data.u) == previous.size:
        return previous
    record = previous.extended_record(data)
    worst = np.abs(record[len(previous.record) :]).max()
    effort = effort_after(worst, len(data.u))
    leaders = led(options, data, previous.unit, rng, previous.leaders, effort)
    return KrigingModel(leaders, data, previous.unit, record)


def effort_after(error: float, size: int) -> int:
    """How hard to search, after a forecast that was off by `error` standard deviations."""
    if error > _SHAKING and size < _SHAKEN_UNTIL:
        return 2
    return int(error > _AS_EXPECTED or size % _FULL_SEARCHES == 0)
