"""The report's own sentences on a result."""

import math
import re
from collections.abc import Iterable, Mapping

from markupsafe import Markup, escape

from surrel._common.figures import fractile, number
from surrel._problem import Statement
from surrel._problem.distributions.law import LOWER
from surrel._results import Quantile, Result, Status

_MEANINGS: dict[str, str] = {
    Status.CONVERGED: "The study converged: it reached its precision and passed its own checks.",
    Status.DECIDED: "The study stopped as soon as its verdict on the target was clear.",
    Status.EXTRAPOLATED: "It rests on runs made for another problem. Carry on learning to be sure.",
    Status.BUDGET_SPENT: "The budget ran out before the study converged.",
    Status.OUT_OF_TIME: "The time ran out before the study converged.",
    Status.IMPRECISE: "The interval is wider than asked for, and more runs would not narrow it.",
    Status.NO_FAILURE: "No failure was found. That is a bound, and no proof that there is none.",
    Status.OUT_OF_REACH: "Widen the bounds, or change the design in some other way.",
    Status.ALL_FAILED: "Every run failed. Check the limit and its units.",
}


def meaning(status: str) -> str:
    return _MEANINGS.get(status, f"The study is unfinished ({status}), so this may still change.")


def is_sound(status: str) -> bool:
    return status in (Status.CONVERGED, Status.DECIDED)


def warnings_of(answer: Result | Quantile) -> list[str]:
    return with_status(answer.status, answer.warnings)


def with_status(status: str, warnings: Iterable[str]) -> list[str]:
    """A status that is not sound is a warning too."""
    return [meaning(status)] * (not is_sound(status)) + list(warnings)


def audited(audit: Result) -> str:
    finding = "agrees with" if audit.details["agrees"] else "contradicts"
    return (
        f"This is the audit of an earlier study, and {finding} it. Its interval is wide by design."
    )


def gathered(by_source: Mapping[str, Iterable[str]]) -> dict[tuple[str, ...], list[str]]:
    """Each warning once, under all that it concerns."""
    sources: dict[str, dict[str, None]] = {}
    for source, warnings in by_source.items():
        for warning in warnings:
            sources.setdefault(warning, {})[source] = None
    together: dict[tuple[str, ...], list[str]] = {}
    for warning, names in sources.items():
        together.setdefault(tuple(names), []).append(warning)
    return together


def finding(result: Result) -> str:
    if math.isnan(result.probability):
        return "There are too few runs to say how likely this design is to fail."
    if result.probability == 0 and result.interval:
        return f"The probability of failure is estimated to be below {result.interval[1]:.2e}."
    odds = float(f"{1 / result.probability:.2g}") if result.probability else 0
    words = f"The probability of failure is {result.probability:.2e}"
    words += f", about 1 in {odds:,.0f}" * (10 <= odds < 1e13)
    if result.interval is None:
        return f"{words}. The method gives no measure of its error."
    low, high = result.interval
    if not is_sound(result.status):  # as an audit's seldom is, even if it has nothing to warn of
        caveat = ", subject to the warnings" * bool(
            result.warnings or "agrees" not in result.details
        )
        return f"{words}. Its 95 % interval is {low:.2e} to {high:.2e}{caveat}."
    return f"{words}. With 95 % confidence it lies between {low:.2e} and {high:.2e}."


def characteristic(problem: Statement) -> dict[str, str]:
    """Of each input that has such a value, with its fractile. Of a list, their range."""
    laws = {marginal.name: marginal for marginal in problem.inputs.marginals}
    found = {}
    for group in problem.inputs.groups:
        own = [group.field.marginal] if group.field else [laws[name] for name in group.laws]
        values = {law.characteristic: law for law in own if law.characteristic is not None}
        if len(values) == 1:
            value, law = values.popitem()
            now = fractile(float(law.tail(value, LOWER)))
            stated = fractile(law.stated_fractile) if law.stated_fractile else now
            both = now if stated == now else f"given as {stated}, now {now}"
            found[group.name] = f"{number(value, 6)} ({both})"
        elif values:
            found[group.name] = f"{number(min(values), 6)} to {number(max(values), 6)}"
    return found


def unbroken(text: str) -> Markup:
    """A browser would end a line at the minus sign of an exponent."""
    safe = str(escape(text))
    return Markup(re.sub(r"[\d.]+e-\d+", r'<span class="whole">\g<0></span>', safe))


def misplaced(share: float) -> str:
    """Of `Result.misclassification`, which exceeds 1 while the surrogate knows little."""
    if share < 0.001:
        return "less than a thousandth of the estimate"
    if share < 1:
        return f"{number(100 * share, 2)} % of the estimate"
    return "more than the estimate itself, which is therefore a guess"
