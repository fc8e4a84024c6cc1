"""The probability under other laws or limits, with no new runs."""

from dataclasses import replace

from surrel._common import ArgumentError, checks
from surrel._common.threads import one_thread
from surrel._learning.policy.agenda import Agenda
from surrel._learning.policy.goals.probability import Goal
from surrel._learning.policy.round import Round
from surrel._problem import Problem, Statement, statement
from surrel._questions.changes import changes
from surrel._questions.extrapolation import unexplored, widened
from surrel._questions.fixed import at_fixed_values
from surrel._results import Result, Status, Step, Verdict, caveats
from surrel._results.across import Across, Curve, Optimum, runs_of
from surrel._studies.provenance import Learned, Spanned, required_provenance
from surrel._studies.study import Study

_NOTICEABLE = 0.1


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
            share = unexplored(old, known.problem.inputs.to_standard(x), new.failures.weights)
        unprobed = agenda.owes_probes() and len(agenda.probe_points()) > 0
    low, high = interval = widened(found.interval, share)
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
