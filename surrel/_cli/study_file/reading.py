"""From a study file to a problem and a method. Its paths are relative to its own folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from surrel._cli.study_file import inputs, models, question, remarks, schema
from surrel._cli.study_file.as_read import as_read
from surrel._cli.study_file.schema import blame, path_in
from surrel._common import ArgumentError, checks
from surrel._learning.method import ActiveLearning
from surrel._problem import Problem, statement
from surrel._problem.dependence.correlation import Pair, matrix_of, row_names
from surrel._problem.distributions.groups import grouped
from surrel._questions.parametric import Question
from surrel._questions.quantile import check_quantile
from surrel._questions.what_if import check_change
from surrel._report.sources import StudyFile


@dataclass(frozen=True)
class Review:
    quantile: float | None
    audit: int | None
    what_if: dict[str, Problem]


@dataclass(frozen=True)
class Setup:
    title: str
    problem: Problem
    method: ActiveLearning
    journal: Path
    budget: int | None
    seed: int | None
    workers: int
    target: float | None
    start: Path | None
    review: Review | None
    remarks: list[str]
    as_read: StudyFile
    points: Any = None
    time_limit: float | None = None
    question: Question[Any] | None = None
    """A curve or an optimum, in place of the probability. The `problem` then spans its designs."""

    @property
    def given(self) -> Problem:
        """The problem as the file states it."""
        return self.question.given if self.question else self.problem

    @property
    def study_options(self) -> dict[str, Any]:
        """A review needs full precision, so then the study does not stop at a verdict."""
        target = None if self.review else self.target
        options = {"budget": self.budget, "rng": self.seed, "target": target}
        return {**options, "start": self.start, "journal": self.journal}


def load(path: Path, *, with_model: bool) -> Setup:
    """Commands that make no runs do without the model, which may exist only on another machine."""
    with blame(str(path)):
        file = schema.parse(path)
    remarked = remarks.on_file(file, path.parent)
    with blame(str(path), *remarked):
        laws = inputs.read(file.inputs, path.parent)
        remarked += remarks.on_arrays(file, laws)
        if with_model and file.model is None:
            raise ArgumentError(
                "there is no [model]. Add one, or use `surrel ask` and `surrel tell`."
            )
        problem = Problem(
            models.read(file.model, path.parent.resolve()) if with_model and file.model else None,
            laws,
            **_limits(file, file, path.parent),
            limit_only=file.limit_only,
            system=file.system,
            **_correlation(file.correlation, laws),
            copulas=inputs.copulas(file.copula, path.parent),
            **inputs.words(file),
            on_crash=file.on_crash,
            retries=file.retries,
        )
        cheap = models.cheap(file, path.parent.resolve(), with_model=with_model)
        with blame("method"):
            method = ActiveLearning(**file.method.model_dump(), **cheap)
        asked = question.read(file, problem, method, path.parent)
        review = _review(file, problem, method, path.parent)
        points = _points(file.points, problem, path.parent)
        remarked += dict.fromkeys(remarks.on_tables(file.model_dump(), path.parent))
        return Setup(
            title=file.title or path.stem,
            problem=asked.problem if asked else problem,
            question=asked,
            method=method,
            journal=path_in(path.parent, file.journal or f"{path.stem}.jsonl"),
            budget=file.budget,
            seed=None if file.seed is None else checks.count("seed", file.seed, least=0),
            workers=checks.count("workers", file.workers),
            target=inputs.target(file.target),
            start=None if file.start is None else path_in(path.parent, file.start),
            review=review,
            remarks=remarked,
            time_limit=checks.seconds("time_limit", file.time_limit),
            as_read=as_read(path, file, remarked),
            points=points,
        )


def _by_output(key: str, entry: Any, folder: Path) -> Any:
    """Numbers for all outputs, or for each by its name. A limit may be a formula."""
    if isinstance(entry, str) and key.startswith("fails_"):
        return entry
    if isinstance(entry, dict) and not inputs.is_array(entry) and "." not in key:
        return {name: _by_output(f"{key}.{name}", own, folder) for name, own in entry.items()}
    with blame(key):
        return inputs.array(entry, folder)


def _points(entry: Any, problem: Problem, folder: Path) -> Any:
    points = _by_output("points", entry, folder)
    for name in points if isinstance(points, dict) else ():
        checks.choice("An output in points", name, statement(problem).limits.outputs)
    return points


def _limits(file: schema.StudyFile, section: Any, folder: Path) -> dict[str, Any]:
    keys = "fails_above", "fails_below"
    limits = {key: _by_output(key, getattr(section, key), folder) for key in keys}
    outputs = list(file.model.outputs) if file.model else []
    if len(outputs) != 1:
        return limits
    # With one output, a bare limit can mean only that one.
    return {
        k: v if v is None or isinstance(v, dict) else {outputs[0]: v} for k, v in limits.items()
    }


def _probability(key: str, value: float | None) -> float | None:
    return None if value is None else checks.number(key, value, above=0, below=1)


def _review(
    file: schema.StudyFile, problem: Problem, method: ActiveLearning, folder: Path
) -> Review | None:
    """All that could be refused is refused here, before the study's runs are paid for."""
    if not (section := file.review):
        return None
    if section.quantile is not None:
        with blame("review.quantile"):
            check_quantile(problem, method)
    changed: dict[str, Problem] = {}
    for case in section.what_if:
        with blame(f"review.what_if {case.name!r}"):
            if case.name in changed:
                raise ArgumentError("another has that name.")
            laws = inputs.read(case.inputs, folder)
            limits = _limits(file, case, folder)
            has_limits = any(limit is not None for limit in limits.values())
            changed[case.name] = problem.changed(inputs=laws, **limits if has_limits else {})
            check_change(statement(problem), statement(changed[case.name]))
    audit = None if section.audit is None else checks.count("review.audit", section.audit, least=10)
    return Review(_probability("review.quantile", section.quantile), audit, changed)


def _correlation(pairs: list[schema.CorrelationSection], laws: dict[str, Any]) -> dict[str, Any]:
    if not pairs:
        return {}
    if len({pair.rank for pair in pairs}) > 1:
        raise ArgumentError("correlation.rank must be the same for all pairs.")
    groups = grouped(laws)
    names, lists = row_names(groups), {g.name for g in groups if g.is_array and not g.field}
    values: dict[frozenset[str], Pair] = {}
    for pair in pairs:
        for name in pair.inputs:
            if name in lists:
                raise ArgumentError(
                    f"correlation.inputs cannot name all of {name!r}. Name an entry of a list, "
                    f"such as '{name}[0]'."
                )
            checks.choice("correlation.inputs", name, names)
        if len(pair.inputs) != 2 or pair.inputs[0] == pair.inputs[1]:
            raise ArgumentError(f"correlation.inputs must name two inputs, not {pair.inputs}.")
        if frozenset(pair.inputs) in values:
            raise ArgumentError(f"correlation lists {pair.inputs} twice.")
        values[frozenset(pair.inputs)] = pair.inputs[0], pair.inputs[1], pair.value
    matrix = matrix_of(values.values(), groups)
    return {"rank_correlation" if pairs[0].rank else "correlation": matrix}
