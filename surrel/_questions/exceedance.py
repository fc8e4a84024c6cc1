"""The probability against the limit, with no new runs."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from surrel._common import ArgumentError, Floats, Margin
from surrel._common.threads import one_thread
from surrel._learning.measure import Assessment, Prior
from surrel._learning.policy.round import Round
from surrel._learning.streams import Stream, generator
from surrel._results import Result
from surrel._studies.coverage import widened
from surrel._studies.provenance import Learned

_CURVE_POINTS, _CURVE_RANGE, _CURVE_COV = 9, 100, 0.02
_VAGUE = 0.5  # a surrogate's relative error, beside which that of a rough sample hardly shows
_LONG, _LONG_POINTS = 1_000, 5  # an array of more entries takes seconds for even a rough point
_LONG_EFFORT = 0.3  # of the usual calls are enough to place the ends of its curve


@dataclass(frozen=True, eq=False)
class Exceedance:
    """The `probability` of exceeding each of the `limits`, with the ends of its 95 % interval.

    The `label` names the limits and their unit, for the axis of a plot.
    """

    limits: Floats
    probability: Floats
    low: Floats
    high: Floats
    label: str = "limit"


def exceedance(result: Result, limits: ArrayLike | None = None) -> Exceedance:
    """The probability against the limit, from the surrogate of `result`, with no new runs.

    By default the `limits` lie about the problem's own, from a hundred times its probability to a
    hundredth. The band widens away from the runs, as in `what_if`.
    """
    learned = Learned.of(result, "exceedance")
    current, limit = learned.last_round, learned.problem.limits.sole("exceedance")
    current.failure.limits.require_values("exceedance")
    with one_thread():
        values = limit.output_at(_levels_around(current)) if limits is None else _checked(limits)
        rows = [_at_level(learned, level) for level in limit.sign * (limit.value - values)]
    probability, low, high = np.transpose(rows)
    return Exceedance(
        values, probability, low, high, f"limit on {learned.problem.label(limit.output)}"
    )


def _checked(limits: ArrayLike) -> Floats:
    values = np.atleast_1d(limits)
    if values.ndim > 1 or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise ArgumentError(f"limits must be a list of finite numbers, not {limits!r}.")
    if not len(values):
        raise ArgumentError("limits is empty.")
    return values.astype(float)


def _levels_around(current: Round) -> Floats:
    probability = current.rough.probability
    if not 0 < probability < 1:
        raise ArgumentError("The probability is 0 or 1, so give the limits of the curve.")
    rng, limits = generator(current.seed, Stream.LEVEL, 0), current.failure.limits
    if _is_long(current):  # a draw of the entries shows the range
        limits = limits.only(limits.guiding_rows(rng))
    measure = Prior(current.evidence.inputs)
    margin: Margin = limits.margin
    if limits.event.is_noisy:
        measure, margin = measure.with_noise(), limits.realised_margin
    ends = [
        measure.quantile(margin, end, rng, _LONG_EFFORT if _is_long(current) else 1)
        for end in (
            probability / _CURVE_RANGE,
            min(probability * _CURVE_RANGE, 0.5 + probability / 2),
        )
    ]
    count = _LONG_POINTS if _is_long(current) else _CURVE_POINTS
    return np.interp(np.linspace(-1, 1, count), [-1, 0, 1], [ends[0], 0, ends[1]])


def _at_level(learned: Learned, level: float) -> tuple[float, float, float]:
    current = learned.last_round

    def assessed(moved: Round) -> Assessment:
        is_rough = _is_long(current) or current.rough.spread > _VAGUE
        return moved.rough if is_rough else moved.reported(_CURVE_COV)

    answer = assessed(moved := replace(current, failure=current.failure.moved(level)))
    low = (assessed(moved.lower_reading) if moved.lower_reading else answer).interval[0]
    rng = generator(current.seed, Stream.LEVEL, len(current.evidence))
    share = learned.unexplored(moved.measure.sample(moved.guide.mean, rng))
    return answer.probability, *widened((low, answer.interval[1]), share)


def _is_long(current: Round) -> bool:
    return len(current.evidence.components) > _LONG
