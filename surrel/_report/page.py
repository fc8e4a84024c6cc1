"""Filling in the report's template."""

import base64
import contextlib
import io
import math
import os
import platform
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from importlib import metadata, resources
from pathlib import Path
from typing import Any

from surrel import plots
from surrel._errors import ArgumentError, SurrelError
from surrel._problem.problem import Problem
from surrel._result import Result, Status

_LIBRARIES = ("surrel", "numpy", "scipy", "scikit-learn", "torch", "gpytorch")
_MOST_CRASHES = 50

_MEANINGS: dict[str, str] = {
    Status.CONVERGED: "The study converged: it reached its precision and passed its own checks.",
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
) -> None:
    """Write one self-contained HTML page on `result`, for a design review."""
    import jinja2

    if not isinstance(problem, Problem) or not isinstance(result, Result):
        raise ArgumentError("report takes a Problem, then its Result, then a path.")
    if problem.names != result.names:
        raise ArgumentError(f"The result is of other inputs, {list(result.names)}.")
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise ArgumentError(f"The report's path must end in .html, unlike {path}.")
    cross_validation = None
    if result.surrogate is not None:
        with contextlib.suppress(SurrelError):
            cross_validation = result.surrogate.leave_one_out()
    source = resources.files("surrel._report").joinpath("page.html").read_text(encoding="utf-8")
    page = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined).render(
        title=title,
        problem=problem,
        result=result,
        verdict=_verdict(result),
        meaning=_MEANINGS.get(result.status, "The study is unfinished, so this may still change."),
        facts=[row for row in result._rows() if row[0] != "warning"],
        failure=problem._limits.description,
        inputs=problem._inputs.descriptions,
        correlations=problem._inputs.correlations,
        history=_picture(partial(plots.history, result)),
        limit_state=_picture(partial(plots.limit_state, problem, result)),
        leave_one_out=_picture(partial(plots.leave_one_out, result)),
        cross_validation=cross_validation,
        crashes=list(result.crashes.items())[:_MOST_CRASHES],
        versions={"Python": platform.python_version()}
        | {n: metadata.version(n) for n in _LIBRARIES},
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )
    Path(path).write_text(page, encoding="utf-8", errors="replace")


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
    figure.savefig(image, format="svg")
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
