"""A Kriging model that learns from its own forecasts how far to be trusted, and when to search."""

import numpy as np

from surrel._common import ArgumentError, Floats
from surrel.surrogates._base import Data, Model
from surrel.surrogates._gp import calibration
from surrel.surrogates._gp.posterior import Posterior
from surrel.surrogates._gp.tournament import Candidate, Options, led

_SHAKING, _SHAKEN_UNTIL = 4, 100  # an error of so many sds doubles the search, while that is cheap
_AS_EXPECTED, _FULL_SEARCHES = 1.5, 3  # after smaller errors, one fit in so many searches in full


class KrigingModel(Posterior):
    """A posterior, with what the next fit takes over from this one.

    Its `record` holds the errors of its forecasts, which set the `calibration`.
    """

    def __init__(self, leaders: list[Candidate], data: Data, unit: float, record: Floats) -> None:
        self.leaders, self.size, self.unit, self.record = leaders, len(data.u), unit, record
        form, parameters = leaders[0].form, leaders[0].parameters
        inflation = calibration.inflation(form, data, record)
        transform = data.views[form.space]
        super().__init__(form, parameters, transform, data.u, data.margins, unit, inflation)
        self.loss += calibration.parameter_count(form, data)

    def updated(self, data: Data) -> "KrigingModel":
        """For more runs, with no search."""
        return KrigingModel(self.leaders, data, self.unit, self.extended_record(data))

    def extended_record(self, data: Data) -> Floats:
        new = slice(self.size, None)
        return np.concatenate([self.record, self.forecast_errors(data.u[new], data.margins[new])])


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
