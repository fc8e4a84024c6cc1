"""Filling in the report's template."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from surrel import plots
from surrel._common import ArgumentError, SurrelError, figures
from surrel._common.style import axes
from surrel._common.threads import one_thread
from surrel._pictures.limit_state import draw_limit_state
from surrel._problem import Problem, Statement, statement
from surrel._questions.audit import Audited, mispredictions
from surrel._questions.changes import changes, failure_in_words
from surrel._questions.drivers import Drivers, drivers
from surrel._questions.exceedance import exceedance
from surrel._report import sources, wording
from surrel._report.parametric import Lead, further
from surrel._report.profiles import profiles
from surrel._report.regions import tables
from surrel._report.runs import Runs
from surrel._report.section import Picture, Section, picture
from surrel._results import Quantile, Result
from surrel._results.parametric import Curve, Optimum, Parametric, runs_of
from surrel._results.result import Provenance, cost_rows, provenance, runs_in_words, undecided
from surrel._studies.provenance import Learned, Sampled, Spanned
from surrel.particles._parameters.posterior import Posterior, assumed

_MOST_CORRELATIONS = 50
_MOST_PRIORS = 4  # that are drawn: those that failure moves furthest


@dataclass(frozen=True, kw_only=True)
class Contents:
    """What a report holds besides its result. A further answer is one more of the `sections`."""

    title: str
    quantile: Quantile | None = None
    what_if: Mapping[str, Result] = field(default_factory=dict)
    audit: Result | None = None
    points: Any = None
    sections: Sequence[Section] = ()
    study_file: sources.StudyFile | None = None


def report(
    problem: Problem,
    result: Result | Curve | Optimum,
    path: str | os.PathLike[str],
    *,
    title: str = "Reliability study",
    quantile: Quantile | None = None,
    what_if: Mapping[str, Result] | None = None,
    audit: Result | None = None,
    points: ArrayLike | Mapping[str, ArrayLike] | None = None,
    curve: Curve | None = None,
    optimum: Optimum | None = None,
) -> None:
    """Write one self-contained HTML page on `result`, for a design review.

    It has the exceedance curve and the drivers where the result allows. `quantile`, `audit`, and
    `what_if` by name, add what the functions of those names gave. So do a `curve` from `sweep` and
    an `optimum` from `optimize`, either of which may also be the `result` of a page of its own.

    An array output gets its `profile`, drawn at `points`: the entries' times or places, or a dict
    of them by output. By default they are those of a field with as many points, if there is one.
    """
    _check_answers(quantile, what_if, audit)
    answers: dict[str, Any] = {"quantile": quantile, "what_if": what_if or {}, "audit": audit}
    answers["sections"] = further(curve, optimum)
    write(problem, result, path, Contents(title=title, points=points, **answers))


def write(
    problem: Problem, result: Result | Parametric, path: str | os.PathLike[str], contents: Contents
) -> Drivers | None:
    """Returns the drivers, which are costly to find twice."""
    import jinja2

    parametric = Lead.of(result) if isinstance(result, Parametric) else None
    result = (runs_of(result) if isinstance(result, Parametric) else None) or result
    if not isinstance(problem, Problem) or not isinstance(result, Result):
        raise ArgumentError(
            "report takes an sr.Problem (no MarkovProblem), its Result and a path. A Quantile "
            "goes beside the result, as quantile=."
        )
    if problem.names != result.names:
        raise ArgumentError(f"The result is of other inputs, {list(result.names)}.")
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise ArgumentError(f"The report's path must end in .html, unlike {path}.")
    stated = statement(problem)
    posterior = assumed(result)
    known = (posterior.runs if posterior else provenance(result)) or Provenance(stated)
    ran = (
        known.problem if parametric or posterior else stated
    )  # it spans the designs, or the priors
    varied = parametric.varied if parametric else posterior.uncertain if posterior else {}
    sections, found = [*contents.sections], None
    sections[:0] = () if parametric or posterior else profiles(problem, result, contents.points)
    with contextlib.suppress(SurrelError):
        found = drivers(result)
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("surrel", "_report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(number=figures.number, change=figures.change)
    page = pages.get_template("page.html").render(
        vars(contents),
        figures=figures,
        wording=wording,
        problem=stated,
        result=result,
        undecided=undecided,
        mispredictions=mispredictions,
        target_beta=result.target and -ndtri(result.target),
        runs_in_words=runs_in_words(result),
        cost_rows=list(cost_rows(result.details)),
        warnings=_warnings(stated, result, contents, found, sections, varied),
        failure=failure_in_words(stated),
        correlations=stated.inputs.correlations[:_MOST_CORRELATIONS],
        drivers=found,
        regions=tables(stated, result, found) if found else (),
        parametric=parametric,
        posterior=posterior,
        priors=list(_priors(result)),
        varied=varied,
        meaning=wording.audited(result)
        if isinstance(result, Audited)
        else wording.meaning(result.status),
        made_for=result.details.get("changes", ()),
        sections=sections,
        changes=partial(_changes, stated),
        runs=Runs(ran, result, known),
        method=_method(result, known),
        tolerance=known.last_round.method.tolerance if isinstance(known, Learned) else None,
        cross_validations=list(_cross_validations(stated, result)),
        **_pictures(ran if posterior else stated, result, contents.quantile),
        **_what_ran(problem, known, contents),
    )
    Path(path).write_text(page, encoding="utf-8", errors="replace")
    return found


def _check_answers(quantile: object, what_if: object, audit: object) -> None:
    if not isinstance(quantile, Quantile | None):
        raise ArgumentError(f"quantile must be what sr.quantile gave, not {quantile!r}.")
    results = what_if.values() if isinstance(what_if, Mapping) else [None] * (what_if is not None)
    if not all(isinstance(other, Result) for other in results):
        raise ArgumentError("what_if must be a dict of names and what sr.what_if gave.")
    if audit is not None and "agrees" not in getattr(audit, "details", ()):
        raise ArgumentError("audit must be what sr.audit gave.")


def _changes(problem: Statement, other: Result) -> tuple[str, ...]:
    if posterior := assumed(other):
        uncertain = (f"{name}: {text}" for name, text in posterior.uncertain.items())
        priors = (f"the prior of {name}: {prior}" for name, prior in posterior.priors.items())
        return *changes(problem, posterior.problem), *uncertain, *priors
    known = provenance(other)
    return other.details.get("changes") or (changes(problem, known.problem) if known else ())


def _method(result: Result, known: Provenance) -> str:
    if isinstance(result, Posterior):
        return "i-PMCMC" + ", on a surrogate from active learning" * bool(result.surrogate)
    if isinstance(result, Audited):
        return "an audit: importance sampling, guided by the surrogate of an earlier study"
    if isinstance(known, Sampled):
        return known.estimator
    is_learned = isinstance(known, Learned | Spanned) or known.purposes
    return "active learning" if is_learned else "not recorded, as the study is unfinished"


def _priors(result: Result) -> Iterator[Picture | None]:
    if isinstance(result, Posterior):
        for name in list(result.ranking)[:_MOST_PRIORS]:
            alt = f"The prior of {name}, and its distribution given failure."
            yield picture(partial(result.plot, name), alt, alt)


def _warnings(
    problem: Statement,
    result: Result,
    contents: Contents,
    found: Drivers | None,
    sections: Sequence[Section],
    varied: Mapping[str, str],
) -> dict[tuple[str, ...], list[str]]:
    own = list(result.warnings) if isinstance(result, Audited) else wording.warnings_of(result)
    if others := _differences(problem, result, varied):
        own.insert(0, f"The result is not of the problem that is stated here: {'; '.join(others)}.")
    by_source: dict[str, Sequence[str]] = {"The estimate": own}
    if contents.study_file:
        by_source["The study file"] = contents.study_file.remarks
    if audit := contents.audit:
        by_source["The audit"] = audit.warnings
    if quantile := contents.quantile:
        by_source["The search for a limit"] = wording.warnings_of(quantile)
    for name, other in contents.what_if.items():
        by_source[f"What if “{name}”"] = wording.warnings_of(other)
    by_source["What drives it"] = found.warnings if found else ()
    return wording.gathered(by_source | {s.heading.rstrip("?"): s.warnings for s in sections})


def _differences(stated: Statement, result: Result, varied: Mapping[str, str]) -> Sequence[str]:
    """Between the problem that the page states, and the one that the result is of."""
    if not (known := provenance(result)):
        return ()
    found = changes(known.problem, stated)
    if not isinstance(known, Spanned):
        return found
    # The problem that spans the designs has none of the dependence, nor the varied inputs' own.
    held = set(stated.inputs.summaries) - {name.partition("[")[0] for name in varied}
    heads = ("failure:", *(f"{stated.label(name)}:" for name in held))
    return [text for text in found if text.startswith(heads)]


def _what_ran(problem: Problem, known: Provenance, contents: Contents) -> dict[str, Any]:
    model = sources.recorded(known.lineage.models[-1]) if known.lineage.models else None
    files = sources.files_now(problem.model, contents.study_file, model.sources if model else ())
    return {
        "model": model,
        "files": list(files),
        "versions": sources.versions(),
        "written": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    }


def _pictures(
    problem: Statement, result: Result, quantile: Quantile | None
) -> dict[str, Picture | None]:
    def draw_runs(ax: Any) -> str:
        with one_thread():
            return draw_limit_state(axes(ax), problem, result)

    def draw_exceedance(ax: Any) -> None:
        plots.exceedance(exceedance(result), ax)
        ax.axvline(
            problem.limits.limits[0].value, color="black", lw=0.8, label="the design's limit"
        )
        if result.target:
            ax.axhline(result.target, color="firebrick", ls="--", lw=1, label="target")
        if quantile:
            point = quantile.value, quantile.probability
            ax.plot(*point, "D", color="firebrick", label="the limit found")
        ax.legend(frameon=False)

    history = picture(
        partial(plots.history, result),
        "The estimate and its interval against the number of runs",
        "The estimate as the runs grew. Steps before the last are sampled roughly, so they jitter.",
    )
    curve = "From the study's own runs. The band widens where there are few."
    curve += " Crashes that count as failures stay, whatever the limit." * bool(result.crashes)
    return {
        "history": history if len(result.history) > 1 else None,
        "limit_state": picture(draw_runs, "The runs and the limit state")
        if _is_of_one_design(problem, result)
        else None,
        "exceedance": picture(draw_exceedance, "The failure probability against the limit", curve),
    }


def _is_of_one_design(problem: Statement, result: Result) -> bool:
    """If not, there is no one limit state to draw among its runs."""
    if not len(result.x) or isinstance(provenance(result), Spanned):
        return False
    columns = [problem.inputs.column_of[name] for name in problem.inputs.constants]
    return bool(np.allclose(result.x[:, columns], result.x[0, columns], atol=0))


def _cross_validations(problem: Statement, result: Result) -> Iterator[tuple[str, object, object]]:
    for output in problem.limits.outputs if result.surrogate else ():
        with contextlib.suppress(SurrelError):
            assert result.surrogate
            check, draw = result.surrogate.leave_one_out(output), plots.leave_one_out
            alt = "Each run against its prediction from the other runs"
            yield output, picture(partial(draw, result, output=output), alt), check
