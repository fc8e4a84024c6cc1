"""The probability under other distributions or limits, with no new runs."""

from dataclasses import replace

from surrel._common import ArgumentError, checks
from surrel._common.threads import one_thread
from surrel._learning.policy.agenda import Agenda
from surrel._learning.policy.goals.probability import Goal
from surrel._problem import Problem, Statement, statement
from surrel._questions.changes import changes
from surrel._questions.fixed import FixedGoal
from surrel._results import Result, Status, Step, Verdict, caveats
from surrel._results.parametric import Curve, Optimum, Parametric, runs_of
from surrel._results.result import provenance
from surrel._studies.campaign import Campaign
from surrel._studies.coverage import widened
from surrel._studies.probability import probability_of
from surrel._studies.provenance import Learned, Spanned, required_provenance

_NOTICEABLE = 0.1


class _FromOldRuns(Goal):
    """`what_if` judges the old study's search itself, so the interval makes no allowance."""

    makes_runs = False


def what_if(result: Result | Curve | Optimum, problem: Problem) -> Result:
    """Estimate `problem` from the runs of `result`, with no new ones.

    `problem` has the same model with other distributions, correlations or limits, as from
    `Problem.changed`. It may also fix an input at any value that the runs have explored, such as a
    sweep's parameter.
    The surrogate is fitted afresh. The more of the new failure region lies farther from the runs
    than the old one did, the more the interval is widened beyond the surrogate's own error.

    The status is "converged" only if the interval is as narrow as the study asked for, and its
    probes reach far enough for the new problem too. Otherwise it is "extrapolated", and
    ``sr.estimate(problem, start=result)`` carries on learning. ``details["changes"]`` lists
    what differs, in words.
    """
    checks.instance("problem", problem, Problem, "an sr.Problem, such as problem.changed(...)")
    result = _source(result)
    known = required_provenance(result)
    changed = changes(
        known.given if isinstance(known, Spanned) else known.problem, statement(problem)
    )
    found, agenda = _refitted(result, problem)
    found = replace(found, status=Status.EXTRAPOLATED, details={"changes": changed})
    if agenda is None or found.interval is None:
        return found

    learned = replace(Learned.of(found, "what_if"), source=result)
    with one_thread():
        share = learned.unexplored(learned.last_round.failures)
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
    rarer = min(found.probability, 1 - found.probability)
    is_narrow = high - low <= 2 * learned.last_round.method.tolerance * rarer
    trusted = is_narrow and not unprobed and result.status != Status.BUDGET_SPENT
    return replace(
        found,
        interval=interval,
        status=Status.CONVERGED if trusted else Status.EXTRAPOLATED,
        warnings=tuple(warnings),
        history=(Step(len(found.x), found.probability, interval),),
        target=result.target,
        verdict=None if result.target is None else str(verdict),
        _provenance=learned,
    )


def _source(answer: Result | Parametric) -> Result:
    """The study that made the runs. Only against its failures can extrapolation be judged."""
    runs = runs_of(answer) if isinstance(answer, Parametric) else answer
    known = required_provenance(runs or answer)
    assert runs
    return known.source if isinstance(known, Learned) and known.source else runs


def _refitted(runs: Result, problem: Problem) -> tuple[Result, Agenda | None]:
    """The estimate of `problem` from these `runs`, and its agenda if there is a surrogate."""
    known = provenance(runs)
    old = known if isinstance(known, Spanned) else Learned.of(runs, "what_if").last_round
    fixed = check_change(required_provenance(runs).problem, statement(problem))
    held = FixedGoal(runs, problem, fixed) if fixed else None
    spanning = held.space.problem if held else problem
    campaign = Campaign(spanning, old.method, held or _FromOldRuns(), rng=old.seed, start=runs)
    if not campaign.check.is_settled:  # the model was edited, and the warning says how
        return campaign.answer(lambda campaign: campaign.runs([])), None
    found = campaign.answer(held.probability) if held else probability_of(campaign)
    if found.surrogate is None:
        return found, None
    with one_thread():
        if held:
            station = held.station(campaign)
            return found, Agenda(station.round, station.demand, [], 0)
        return found, Goal().agenda(Goal().focus(Learned.of(found, "what_if").last_round), [], 0)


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
