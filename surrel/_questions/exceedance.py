"""The probability against the limit, with no new runs."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from surrel._common import ArgumentError, Floats
from surrel._common.threads import one_thread
from surrel._learning.measure.assessment import Assessment
from surrel._learning.crashes import without_crashes
from surrel._learning.fitting.chain import Stream, generator
from surrel._learning.policy.round import Round
from surrel._learning.shifted import scale_of, score_of, shifted
from surrel._learning.event.system import System
from surrel._questions.extrapolation import unexplored, widened
from surrel._results import Result
from surrel._studies.provenance import Learned
from surrel.estimators import IS
from surrel.estimators._quantiles import find_level

_CURVE_POINTS, _CURVE_RANGE, _CURVE_COV = 9, 100, 0.02
_VAGUE = 0.5  # a surrogate's relative error, beside which that of a rough sample hardly shows
_LONG, _LONG_POINTS = 1_000, 5  # an array of more entries takes seconds for even a rough point


@dataclass(frozen=True, eq=False)
class Exceedance:
    """The `probability` of passing each of the `limits`, with the ends of its 95 % interval."""

    limits: Floats
    probability: Floats
    low: Floats
    high: Floats
    _label: str = "limit"


def axis_label(curve: Exceedance) -> str:
    return curve._label


def exceedance(result: Result, limits: ArrayLike | None = None) -> Exceedance:
    """The probability against the limit, from the surrogate of `result`, with no new runs.

    By default the `limits` lie about the problem's own, from a hundred times its probability to a
    hundredth. The band widens away from the runs, as in `what_if`.
    """
    learned = Learned.of(result, "exceedance")
    current, limit = learned.last_round, learned.problem.limits.sole("exceedance")
    scale = scale_of(current.model)
    with one_thread():
        if limits is None:
            scores = _scores_around(current)
            values = limit.output_at(scale.to_margin(scores))
        else:
            values = _checked(limits)
            margins = limit.sign * (limit.value - values)
            scores = np.array([score_of(current.model, margin) for margin in margins])
        rows = [_at_score(current, score) for score in scores]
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


def _scores_around(current: Round) -> Floats:
    probability = current.rough.probability
    if not 0 < probability < 1:
        raise ArgumentError("The probability is 0 or 1, so give the limits of the curve.")
    dim, rng = current.evidence.u.shape[1], generator(current.seed, Stream.LEVEL, 0)
    calls, model = 10_000, without_crashes(current.model)
    if _is_long(current) and isinstance(model, System):  # a draw of the entries shows the range
        calls, model = 3_000, model.only(np.union1d(model.thinned(rng).live, [0, *model.own]))
    ends = [
        find_level(IS(), scale_of(model).mean, dim, end, calls, rng).value
        for end in (
            probability / _CURVE_RANGE,
            min(probability * _CURVE_RANGE, 0.5 + probability / 2),
        )
    ]
    count = _LONG_POINTS if _is_long(current) else _CURVE_POINTS
    return np.interp(np.linspace(-1, 1, count), [-1, 0, 1], [ends[0], 0, ends[1]])


def _at_score(current: Round, score: float) -> tuple[float, float, float]:
    def assessed(moved: Round) -> Assessment:
        is_rough = _is_long(current) or current.rough.spread > _VAGUE
        return moved.rough if is_rough else moved.reported(_CURVE_COV)

    answer = assessed(moved := replace(current, model=shifted(current.model, score)))
    low = (assessed(moved.hopeful) if moved.hopeful else answer).interval[0]
    failures = (replace(moved, model=moved.guide) if _is_long(current) else moved).failures
    share = unexplored(current, failures.points, failures.weights)
    return answer.probability, *widened((low, answer.interval[1]), share)


def _is_long(current: Round) -> bool:
    return len(current.evidence.system) > _LONG
