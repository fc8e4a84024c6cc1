"""What each command does. Each returns its exit code, its text, and the same facts as data."""

import io
import json
import math
import sys
import time
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from surrel import _tables
from surrel._cli import exchange, review, starter
from surrel._cli.journal import load_to_compare, open_study
from surrel._cli.reply import Exit, Reply
from surrel._cli.study_file import remarks
from surrel._cli.study_file.reading import Setup, load
from surrel._cli.survey import survey, tails
from surrel._cli.trial import cheap_outputs, last_run, listed, matches, told, words_of_failure
from surrel._common import ArgumentError, SurrelError
from surrel._common.drawing import places_of
from surrel._problem import statement
from surrel._questions.drivers import Drivers
from surrel._report.page import Contents, write
from surrel._results import Quantile
from surrel._results.parametric import Parametric
from surrel._results.result import Result, Status, judged
from surrel._studies.estimate import estimate
from surrel._studies.probability import probability_at_a_glance, probability_of
from surrel._studies.suspects import SuspectRuns


def init(options: Namespace) -> Reply:
    files = {options.study: starter.STUDY, options.study.with_name("model.py"): starter.MODEL}
    for path in files:
        if path.exists():
            raise ArgumentError(f"{path} exists already. Use an empty folder.")
    options.study.parent.mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        path.write_text(text, encoding="utf-8")
    names = list(map(str, files))
    return Reply(Exit.OK, f"Wrote {' and '.join(names)}. Next: surrel check", {"files": names})


def check(options: Namespace) -> Reply:
    setup = load(options.study, with_model=True)
    lines, laws = survey(setup)
    flaws = tails(setup)
    setup = replace(setup, remarks=[*setup.remarks, *(flaw.text for flaw in flaws)])
    if any(flaw.stops_runs for flaw in flaws):
        faults = "\n".join(f"  {remark}" for remark in setup.remarks)
        raise ArgumentError(f"Some runs could not be written, so none was made.\n{faults}")
    code, text, data = _tried(setup)
    return Reply(
        code, "\n".join(["The inputs' distributions:", *lines, "", text]), {**data, "laws": laws}
    )


def _tried(setup: Setup) -> Reply:
    with open_study(setup) as study:
        if suspicions := study.suspicions:
            return Reply(Exit.NOT_CONVERGED, "\n".join(suspicions), {"remarks": suspicions})
        one_more = math.ceil(study.cost + study.cheap.with_pairs - 1e-9)
        is_edited = study.next_repeat() is not None
        if not is_edited and (one_more > study.budget or not (study.pending or study.ask(1))):
            found = [*setup.remarks, *remarks.on_runs(study)]
            verdict = "can be used" if found else "is sound"
            text = f"The study file {verdict}, and the study needs no more runs."
            return Reply(Exit.OK, "\n".join([text, *_marked(found)]), {"remarks": found})
    trial = replace(
        setup, budget=1, workers=1, time_limit=None
    )  # after an edit, the repeat is the trial
    if not is_edited:
        trial = replace(trial, problem=replace(setup.problem, on_crash="stop"), budget=one_more)
    try:
        (_parametric if trial.question else _estimate)(trial, progress=False)
    except SurrelError:
        _warn(setup.remarks)  # one may be the cause
        raise
    study = open_study(setup, read_only=True)
    edit = study.ledger.history.lineage.remarks[-1:] if is_edited else ()
    found = [*setup.remarks, *edit, *remarks.on_runs(study)]
    found += study.suspicions or words_of_failure(study)
    inputs, outputs = last_run(study)
    _check_points(setup.points, outputs)
    matched = matches(study, setup.problem.model)
    lines = [*listed(inputs, study.problem), "It gave", *listed(outputs, study.problem)]
    lines += [*told(matched), *cheap_outputs(study)]
    lines.append(f"The design fails when {statement(setup.given).limits.description}.")
    if unseen := sorted(study.problem.limit_only):
        lines.append(f"The model never sees {', '.join(unseen)}, which will cost no runs.")
    text = "\n".join(["The trial run worked. It had", *lines, *_marked(found)])
    return Reply(
        Exit.OK, text, {"inputs": inputs, "outputs": outputs, "matches": matched, "remarks": found}
    )


def _check_points(points: Any, outputs: dict[str, Any]) -> None:
    """Only a run shows how many there must be, and the report would say so only at the end."""
    for name, values in outputs.items():
        if isinstance(values, list):
            places_of(points.get(name) if isinstance(points, dict) else points, len(values), name)


def run(options: Namespace) -> Reply:
    setup = load(options.study, with_model=True)
    _warn(setup.remarks)
    given = {key: getattr(options, key) for key in ("budget", "workers", "time_limit")}
    setup = replace(setup, **{key: value for key, value in given.items() if value is not None})
    progress = False if options.json else None
    if setup.question:
        reply = _parametric_report(
            setup, _parametric(setup, progress), options.study.with_suffix(".html")
        )
        is_sure = reply.data["status"] in (Status.CONVERGED, Status.OUT_OF_REACH)
        return reply._replace(code=Exit.OK if is_sure else Exit.NOT_CONVERGED)
    deadline = time.monotonic() + (setup.time_limit or math.inf)
    result = _estimate(setup, progress)
    running = {"executor": _executor(setup), "progress": progress}
    answers = review.answer(setup, result, running, deadline)
    reply = _with_report(setup, result, answers, options.study.with_suffix(".html"))
    is_sure = result.status in (Status.CONVERGED, Status.DECIDED)
    is_sure &= answers.quantile is None or answers.quantile.converged
    if setup.review and setup.review.audit and result.surrogate:  # the time may have run out
        is_sure &= answers.audit is not None and answers.audit.details["agrees"]
    return reply._replace(code=Exit.OK if is_sure else Exit.NOT_CONVERGED)


def status(options: Namespace) -> Reply:
    setup = load_to_compare(options.study)
    study = open_study(setup, read_only=True)
    answer = probability_of if options.full else probability_at_a_glance
    result = setup.question.answer(study) if setup.question else _judged(setup, answer(study))
    pending = [run.id for run in study.pending]
    text = str(result) + f"\n  pending runs   {', '.join(map(str, pending))}" * bool(pending)
    return Reply(Exit.OK, text, {**summary(result), "pending": pending})


def ask(options: Namespace) -> Reply:
    if options.output and options.output.exists():
        raise ArgumentError(f"{options.output} exists, and may hold results. Choose another name.")
    setup = load_to_compare(options.study, to_record=True)
    _warn(setup.remarks)
    with open_study(setup) as study:
        if suspicions := study.suspicions:
            raise SuspectRuns(*suspicions)
        if options.count > len(study.pending):
            study.ask(options.count - len(study.pending))
        headings, rows = exchange.pending(study)
        runs = [{"id": run.id, "inputs": study.problem.arguments(run.x)} for run in study.pending]
        for run, record in zip(runs, study.pending, strict=True) if study.cheap else ():
            run["cheap"] = record.cheap
    _tables.write(table := io.StringIO(), headings, rows)
    text = table.getvalue().rstrip("\n")
    if options.output and runs:
        _tables.save(options.output, headings, rows)
        text = f"Wrote {len(runs)} runs to {options.output}. Fill in the outputs, then: surrel tell"
    elif options.output:
        text = "The study needs no more runs. Next: surrel report"
    return Reply(Exit.OK, text, {"runs": runs})


def tell(options: Namespace) -> Reply:
    with open_study(load_to_compare(options.study, to_record=True)) as study:
        counts = {**exchange.read(study, options.table), "pending": len(study.pending)}
    text = "{new} new runs, {known} known already, {blank} without output; {pending} pending."
    return Reply(Exit.OK, text.format(**counts), counts)


def report(options: Namespace) -> Reply:
    setup = load_to_compare(options.study)
    path = options.output or options.study.with_suffix(".html")
    study = open_study(setup, read_only=True)
    if setup.question:
        return _parametric_report(setup, setup.question.answer(study), path)
    result = _judged(setup, probability_of(study))
    return _with_report(setup, result, review.answer(setup, result, None), path)


def summary(result: Result | Parametric) -> dict[str, Any]:
    if isinstance(result, Parametric):
        return _facts(result, *(key for key in vars(result) if key[0] != "_"))
    keys = "probability", "interval", "beta", "misclassification", "target", "verdict"
    return {**_facts(result, *keys), "crashed": len(result.crashes), **result.details}


def _facts(answer: Result | Quantile | Parametric, *keys: str) -> dict[str, Any]:
    """For JSON, which has no NaN or infinity."""
    facts = {k: getattr(answer, k) for k in (*keys, "status", "converged", "n_calls", "warnings")}
    return dict(
        json.loads(json.dumps(facts, default=np.ndarray.tolist), parse_constant=lambda name: None)
    )


def _drivers(found: Drivers) -> dict[str, Any]:
    def by_name(rows: Mapping[str, Any]) -> dict[str, Any]:
        return {name: row._asdict() for name, row in rows.items()}

    return {key: value for key, value in vars(found).items() if key[0] != "_"} | {
        "regions": [region._asdict() for region in found.regions],
        "effects": by_name(found.effects),
        "effect_intervals": by_name(found.effect_intervals),
        "design_values": list(map(by_name, found.design_values)),
    }


def _marked(found: list[str]) -> list[str]:
    return [f"Remark: {remark}" for remark in found]


def _warn(found: list[str]) -> None:
    for line in _marked(found):
        print(line, file=sys.stderr)


def _executor(setup: Setup) -> int | None:
    return None if setup.workers == 1 else setup.workers


def _estimate(setup: Setup, progress: bool | None) -> Result:
    options = {**setup.study_options, "executor": _executor(setup), "progress": progress}
    options["time_limit"] = setup.time_limit
    return _judged(setup, estimate(setup.problem, setup.method, **options))


def _judged(setup: Setup, result: Result) -> Result:
    return result if result.verdict else judged(result, setup.target)


def _parametric(setup: Setup, progress: bool | None) -> Parametric:
    assert setup.question
    options, question = setup.study_options, replace(setup.question, problem=setup.problem)
    del options["target"]
    running = _executor(setup), None, progress, setup.time_limit
    answer: Parametric = question.ask(setup.method, running, **options)
    return answer


def _parametric_report(setup: Setup, answer: Parametric, path: Path) -> Reply:
    _write(setup, answer, review.Answers(), path)
    data = {**summary(answer), "report": str(path)}
    return Reply(Exit.OK, f"{answer}\n  report         {path}", data)


def _write(
    setup: Setup, result: Result | Parametric, answers: review.Answers, path: Path
) -> Drivers | None:
    if path.resolve() in (setup.journal.resolve(), setup.start and setup.start.resolve()):
        raise ArgumentError(f"{path} is a journal. Choose another name for the report.")
    files = *setup.as_read.files, setup.journal, *(review.journals(setup) if setup.review else ())
    study_file = replace(setup.as_read, files=files)
    contents = Contents(
        title=setup.title, points=setup.points, study_file=study_file, **vars(answers)
    )
    return write(setup.given, result, path, contents)


def _with_report(setup: Setup, result: Result, answers: review.Answers, path: Path) -> Reply:
    found = _write(setup, result, answers, path)
    data = {**summary(result), "report": str(path)}
    if answers.quantile:
        data["quantile"] = _facts(answers.quantile, "value", "interval", "probability")
    if answers.what_if:
        data["what_if"] = {name: summary(other) for name, other in answers.what_if.items()}
    if answers.audit:
        data["audit"] = summary(answers.audit)
    if setup.review and result.surrogate and found:
        data["drivers"] = _drivers(found)
    return Reply(Exit.OK, f"{result}\n  report         {path}{answers}", data)
