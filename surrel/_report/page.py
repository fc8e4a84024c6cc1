"""Filling in the report's template."""

import base64
import contextlib
import io
import math
import os
import platform
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surrel import plots
from surrel._common import ArgumentError, SurrelError, checks
from surrel._common.drawing import places_of
from surrel._problem import Limits, Problem, statement
from surrel._problem.field import Field
from surrel._problem.groups import named
from surrel._questions.drivers import Drivers, drivers, in_brief
from surrel._questions.profile import profile
from surrel._questions.what_if import exceedance
from surrel._results import Quantile, Result, Status

_LIBRARIES = ("surrel", "numpy", "scipy", "scikit-learn", "torch", "gpytorch")
_MOST_LISTED = 50  # crashes, and correlations
_MOST_FIELDS = 4  # inputs drawn at the most likely failure, the fields first

_MEANINGS: dict[str, str] = {
    Status.CONVERGED: "The study converged: it reached its precision and passed its own checks.",
    Status.DECIDED: "The study stopped as soon as its verdict on the target was clear.",
    Status.EXTRAPOLATED: "It rests on runs made for another problem. Carry on learning to be sure.",
    Status.BUDGET_SPENT: "The budget ran out before the study converged. Rely on the interval.",
    Status.IMPRECISE: "The interval is wider than asked for, and more runs would not narrow it.",
    Status.NO_FAILURE: "No failure was found. That is a bound, and no proof that there is none.",
    Status.ALL_FAILED: "Every run failed. Check the limit and its units.",
}


def report(
    problem: Problem,
    result: Result,
    path: str | os.PathLike[str],
    *,
    title: str = "Reliability study",
    quantile: Quantile | None = None,
    what_if: Mapping[str, Result] | None = None,
    audit: Result | None = None,
    points: ArrayLike | Mapping[str, ArrayLike] | None = None,
) -> None:
    """Write one self-contained HTML page on `result`, for a design review.

    It has the exceedance curve and the drivers where the result allows. `quantile`, `audit`, and
    `what_if` by name, add what the functions of those names gave.

    An array output gets its `profile`, drawn at `points`: the entries' times or places, or a dict
    of them by output. By default they are those of a field with as many points, if there is one.
    """
    import jinja2

    if not isinstance(problem, Problem) or not isinstance(result, Result):
        raise ArgumentError("report takes an sr.Problem (no MarkovProblem), its Result and a path.")
    if problem.names != result.names:
        raise ArgumentError(f"The result is of other inputs, {list(result.names)}.")
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise ArgumentError(f"The report's path must end in .html, unlike {path}.")
    _check_answers(quantile, what_if, audit)
    inputs, limits = statement(problem).inputs, statement(problem).limits
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("surrel", "_report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = pages.get_template("page.html").render(
        title=title,
        problem=problem,
        result=result,
        verdict=_verdict(result),
        meaning=_MEANINGS.get(result.status, "The study is unfinished, so this may still change."),
        facts=[row for row in result._rows() if row[0] not in ("warning", "verdict")],
        failure=limits.description,
        inputs=inputs.summaries,
        correlations=inputs.correlations[:_MOST_LISTED],
        more_correlations=max(len(inputs.correlations) - _MOST_LISTED, 0),
        correlation_kind="rank correlation" if inputs.by_rank else "correlation",
        history=_picture(partial(plots.history, result)),
        limit_state=_picture(partial(plots.limit_state, problem, result)),
        cross_validations=list(_cross_validations(limits, result)),
        exceedance=_picture(partial(_draw_exceedance, limits, result, quantile)),
        drivers=_drivers(result),
        in_brief=in_brief,
        profiles=list(_profiles(problem, result, points)),
        quantile=quantile,
        what_if=what_if,
        audit=audit,
        crashes=[
            (row, error, inputs.by_input(result.x[row]))
            for row, error in list(result.crashes.items())[:_MOST_LISTED]
        ],
        versions={"Python": platform.python_version()}
        | {n: metadata.version(n) for n in _LIBRARIES},
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )
    Path(path).write_text(page, encoding="utf-8", errors="replace")


def _check_answers(quantile: object, what_if: object, audit: object) -> None:
    if not isinstance(quantile, Quantile | None):
        raise ArgumentError(f"quantile must be what sr.quantile gave, not {quantile!r}.")
    results = what_if.values() if isinstance(what_if, Mapping) else [None] * (what_if is not None)
    if not all(isinstance(other, Result) for other in results):
        raise ArgumentError("what_if must be a dict of names and what sr.what_if gave.")
    if audit is not None and "agrees" not in getattr(audit, "details", ()):
        raise ArgumentError("audit must be what sr.audit gave.")


def _cross_validations(limits: Limits, result: Result) -> Iterator[tuple[str, object, object]]:
    for output in limits.outputs if result.surrogate else ():
        with contextlib.suppress(SurrelError):
            picture = _picture(partial(plots.leave_one_out, result, output=output))
            assert result.surrogate
            yield output, picture, result.surrogate.leave_one_out(output)


def _profiles(problem: Problem, result: Result, points: Any) -> Iterator[dict[str, Any]]:
    limits = statement(problem).limits
    shapes = zip(limits.outputs, limits.tabulate(result.y).shapes, strict=True)
    sizes = {output: shape[0] for output, shape in shapes if shape}
    fields = {name: f.points for name, f in named(problem.inputs).items() if isinstance(f, Field)}
    given = points if isinstance(points, Mapping) else dict.fromkeys(sizes, points)
    for output in given:
        checks.choice("An output in points", output, limits.outputs)
    for output, size in sizes.items():
        places, alike = given.get(output), [n for n in fields if len(fields[n]) == size]
        places_of(places, size, output)
        borrowed = alike[0] if alike and places is None else None
        places = fields[borrowed] if borrowed else places
        try:
            where = profile(result, output=output)
        except SurrelError:
            continue
        arrays = [name for name, value in where.failing_inputs.items() if np.ndim(value)]
        draw = partial(plots.failing_field, problem, where)
        drawn = sorted(arrays, key=lambda name: name not in fields)[:_MOST_FIELDS]
        pictures = {name: _picture(partial(draw, name)) for name in drawn}
        pictures[output + " (output)" * (output in drawn)] = _picture(
            partial(draw, None, points=places)
        )
        yield {
            "where": where,
            "borrowed": borrowed,
            "facts": list(where._rows()),
            "plot": _picture(partial(plots.profile, where, points=places)),
            "fields": {name: picture for name, picture in pictures.items() if picture},
        }


def _drivers(result: Result) -> Drivers | None:
    try:
        return drivers(result)
    except SurrelError:
        return None


def _draw_exceedance(limits: Limits, result: Result, quantile: Quantile | None, ax: Any) -> None:
    plots.exceedance(exceedance(result), ax)
    ax.axvline(limits.limits[0].value, color="black", lw=0.8, label="the design's limit")
    if result.target:
        ax.axhline(result.target, color="firebrick", ls="--", lw=1, label="target")
    if quantile:
        ax.plot(quantile.value, quantile.probability, "D", color="firebrick", label="quantile")
    ax.legend(frameon=False)


def _verdict(result: Result) -> str:
    if math.isnan(result.probability):
        return "There are too few runs to say how likely this design is to fail."
    if result.probability == 0 and result.interval:
        return f"The probability of failure is estimated to be below {result.interval[1]:.2e}."
    odds = float(f"{1 / result.probability:.2g}")
    words = f"The probability of failure is {result.probability:.2e}"
    words += f", about 1 in {odds:,.0f}" * (10 <= odds < 1e13)
    if result.interval is None:
        return f"{words}. The method gives no measure of its error."
    low, high = result.interval
    return f"{words}. With 95 % confidence it lies between {low:.2e} and {high:.2e}."


def _picture(draw: Callable[[Any], object]) -> str | None:
    """A plot as a data address, or None if this result has nothing to show in it."""
    from matplotlib.figure import Figure

    figure, image = Figure(figsize=(7.5, 4), layout="constrained"), io.BytesIO()
    try:
        draw(figure.subplots())
    except SurrelError:
        return None
    figure.savefig(image, format="svg", dpi=150)
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
