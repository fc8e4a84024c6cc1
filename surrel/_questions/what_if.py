"""The probability under other laws or limits, with no new runs."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from surrel._common import ArgumentError, Floats, checks
from surrel._common.sampling import squared_distances
from surrel._common.threads import one_thread
from surrel._learning.agenda import Agenda
from surrel._learning.assessment import Assessment
from surrel._learning.crashes import without_crashes
from surrel._learning.fits import Stream, generator
from surrel._learning.goals.probability import Goal
from surrel._learning.round import Round
from surrel._learning.shifted import scale_of, score_of, shifted
from surrel._learning.system import System
from surrel._problem import Problem, Statement, statement
from surrel._questions.changes import changes
from surrel._questions.fixed import at_fixed_values
from surrel._results import Result, Status, Step, Verdict, caveats
from surrel._results.across import Across, Curve, Optimum, runs_of
from surrel._studies.provenance import Learned, Spanned, required_provenance
from surrel._studies.study import Study
from surrel.estimators import IS
from surrel.estimators._quantiles import find_level

_USUAL_SHARE = 0.05  # of a study's own failures count as far from its runs
_NOTICEABLE = 0.1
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


def what_if(result: Result | Curve | Optimum, problem: Problem) -> Result:
    """Estimate `problem` from the runs of `result`, with no new ones.

    `problem` has the same model with other laws, correlations or limits: see `Problem.changed`.
    It may also fix an input at any value that the runs have explored, such as a sweep's parameter.
    The surrogate is fitted afresh. The more of the new failure region lies farther from the runs
    than the old one did, the more the interval is widened beyond the surrogate's own doubt.

    The status is "converged" only if the interval is as narrow as the study asked for, and its
    probes reach far enough for the new problem too. Otherwise it is "extrapolated", and
    ``sr.estimate(problem, start=result)`` carries on learning. ``details["changes"]`` lists
    what differs, in words.
    """
    checks.instance("problem", problem, Problem, "an sr.Problem, such as problem.changed(...)")
    result = (runs_of(result) if isinstance(result, Across) else result) or result
    known, stated = required_provenance(result), statement(problem)
    assert isinstance(result, Result)
    old = known if isinstance(known, Spanned) else Learned.of(result, "what_if").last_round
    if (fixed := check_change(known.problem, stated)) or isinstance(old, Spanned):
        found, new, agenda = at_fixed_values(result, problem, fixed, old.method, old.seed)
    else:
        found, new, agenda = _afresh(result, problem, old)
    found = replace(found, details={"changes": changes(known.problem, stated)})
    if new is None or agenda is None or found.interval is None:
        return replace(found, status=Status.EXTRAPOLATED)

    with one_thread():
        share = 0.0  # a study across designs has no failures of its own to compare with
        if isinstance(old, Round):
            failures = stated.inputs.to_physical(new.failures.points)
            x = failures[:, [stated.inputs.column_of[name] for name in result.names]]
            share = _unexplored(old, known.problem.inputs.to_standard(x), new.failures.weights)
        unprobed = agenda.owes_probes() and len(agenda.probe_points()) > 0
    low, high = interval = _widened(found.interval, share)
    warnings = caveats.without(found.warnings, caveats.Kind.UNFINISHED_SEARCH)
    if share > _NOTICEABLE:
        warnings.append(
            f"About {share:.0%} of this probability lies where no run has been. "
            "The interval is widened for that, but is a guess there."
        )
    verdict = Verdict.of(None if warnings else interval, result.target)
    if unprobed:
        verdict = Verdict.UNDECIDED if verdict == Verdict.MEETS else verdict
        warnings.append("The search for missed failure regions does not reach far enough for this.")
    is_narrow = high - low <= 2 * new.method.tolerance * min(
        found.probability, 1 - found.probability
    )
    trusted = is_narrow and not unprobed and result.status != Status.BUDGET_SPENT
    return replace(
        found,
        interval=interval,
        status=Status.CONVERGED if trusted else Status.EXTRAPOLATED,
        warnings=tuple(warnings),
        history=(Step(len(found.x), found.probability, interval),),
        target=result.target,
        verdict=None if result.target is None else str(verdict),
    )


def _afresh(
    result: Result, problem: Problem, old: Round
) -> tuple[Result, Round | None, Agenda | None]:
    found = Study(problem, old.method, rng=old.seed, start=result).result()
    if found.surrogate is None:
        return found, None, None
    new = Learned.of(found, "what_if").last_round
    with one_thread():
        return found, new, Goal().agenda(Goal().focus(new), [], 0)


def check_change(old: Statement, new: Statement) -> list[str]:
    """Returns the inputs that were random and are now fixed."""
    before = old.inputs.constants
    after = {
        n: v for n, v in new.inputs.constants.items() if n.partition("[")[0] not in new.limit_only
    }
    for name, value in before.items():
        if name not in new.inputs.constants:
            raise ArgumentError(f"The runs never varied {name!r}, so they cannot say what it does.")
        if after.get(name, value) != value:
            raise ArgumentError(
                f"The runs were not made at {name} = {after[name]}. To ask about an input, it must "
                "be random in the study, or the parameter of a sweep."
            )
    if missing := set(new.limits.outputs) - set(old.limits.outputs):
        raise ArgumentError(f"The runs have no output {missing.pop()!r}.")
    return [name for name in after if name not in before and name in old.inputs.column_of]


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
    share = _unexplored(current, failures.points, failures.weights)
    return answer.probability, *_widened((low, answer.interval[1]), share)


def _is_long(current: Round) -> bool:
    return len(current.evidence.system) > _LONG


def _unexplored(studied: Round, u: Floats, weights: Floats) -> float:
    """The share of these failures that lies farther from the runs than the study's own do."""
    own = studied.failures
    if not len(u) or not own.probability:
        return 1.0

    def gaps(points: Floats) -> Floats:
        points = np.nan_to_num(points, nan=99, posinf=99, neginf=-99)
        points, runs = map(studied.evidence.subspace.project, (points, studied.evidence.u))
        return np.asarray(squared_distances(points, runs).min(axis=1))

    usual = np.quantile(
        gaps(own.points), 1 - _USUAL_SHARE, weights=own.weights, method="inverted_cdf"
    )
    far = float(weights[gaps(u) > usual].sum() / weights.sum())
    return max(0.0, (far - 2 * _USUAL_SHARE) / (1 - 2 * _USUAL_SHARE))


def _widened(interval: tuple[float, float], unexplored: float) -> tuple[float, float]:
    """What lies out there may be off by a factor of about two, either way."""
    return interval[0] * (1 - unexplored / 2), min(1.0, interval[1] * (1 + unexplored))
