"""The commands that look into a study's journal and amend it, and how the others open it."""

import contextlib
import math
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from surrel._cli import review
from surrel._cli.reply import Exit, Reply
from surrel._cli.study_file import schema
from surrel._cli.study_file.reading import Setup, load
from surrel._common import ArgumentError
from surrel._problem import Statement, statement
from surrel._running import Ledger, Record
from surrel._running.journal.file import Journal, has_model
from surrel._running.journal.history import Amendment
from surrel._studies.campaign import Campaign
from surrel._studies.probability import goal_for

_MOST_SHOWN = 6  # inputs, or outputs, on one line


def runs(options: Namespace) -> Reply:
    setup = load(options.study, with_model=False)
    journal = Journal(setup.journal, statement(setup.problem).inputs, read_only=True)
    history = journal.history
    amended = {amendment.before.id: amendment for amendment in history.amendments}
    records = sorted((journal.records | history.withdrawn(journal.records)).items())
    listed = [_facts(record, journal.names, amended.get(id)) for id, record in records]
    parts = history.editions[-1].model.parts if history.editions else {}
    lines = [_line(facts, statement(setup.problem)) for facts in listed] or [
        "There are no runs yet."
    ]
    lines += ["The model, as last recorded:"] * bool(parts)
    lines += [f"  {part.sha256[:12]}  {name}" for name, part in parts.items()]
    model = {name: {"sha256": part.sha256, "text": part.text} for name, part in parts.items()}
    return Reply(Exit.OK, "\n".join(lines), {"runs": listed, "model": model})


def withdraw(options: Namespace) -> Reply:
    if bool(options.words) == options.all:
        raise ArgumentError("Give the ids of the runs, which `surrel runs` lists, or else --all.")
    ids, setup = list(map(_id, options.words)), load(options.study, with_model=False)
    with open_study(replace(setup, start=None)) as study, contextlib.ExitStack() as stack:
        for ledger in _side_ledgers(setup, stack) if options.all else ():
            ledger.amend([Amendment(run, None, options.reason) for run in ledger.finished])
        gone = study.withdraw(ids or [run.id for run in study.ledger.finished], options.reason)
        left = len(study.ledger.finished)
    text = f"{len(gone)} runs withdrawn, {left} still in use. Next: surrel run, or surrel ask"
    return Reply(Exit.OK, text, {"withdrawn": [run.id for run in gone]})


def correct(options: Namespace) -> Reply:
    if len(options.words) < 2:
        raise ArgumentError("Give a run's id and its right output, such as: surrel correct 7 18.1")
    setup = load(options.study, with_model=False)
    with open_study(replace(setup, start=None)) as study:
        id, output = _id(options.words[0]), _output(options.words[1:], study)
        amendment = study.correct(id, output, options.reason)
    assert amendment.after
    facts = _facts(amendment.after, study.problem.inputs.names, amendment)
    return Reply(Exit.OK, _line(facts, study.problem), facts)


def keep(options: Namespace) -> Reply:
    with open_study(load(options.study, with_model=True)) as study:
        was_edited = not study.check.is_settled
        study.keep_runs()
    text = "The earlier runs are kept, and results will say so. Next: surrel run"
    text = text if was_edited else "The model has not changed, so the runs are in use already."
    return Reply(Exit.OK, text, {"kept": was_edited})


def open_study(setup: Setup, *, read_only: bool = False) -> Campaign:
    options = setup.study_options
    goal = goal_for(options.pop("target"))
    goal = setup.question.goal if setup.question else goal
    return Campaign(setup.problem, setup.method, goal, **options, read_only=read_only)


def load_to_compare(path: Path, *, to_record: bool = False) -> Setup:
    """With the model only if a journal has one to compare it with, and this machine can load it.

    Loading a command executes nothing, so that is also done `to_record` it.
    """
    setup, section = load(path, with_model=False), schema.parse(path).model
    is_recorded = any(journal and has_model(journal) for journal in (setup.journal, setup.start))
    if is_recorded or (to_record and section and section.command):
        try:
            return load(path, with_model=True)
        except (ArgumentError, OSError, SystemExit) as error:
            if is_recorded:
                print(f"Remark: an edit of the model would go unseen. {error}", file=sys.stderr)
    return setup


def _side_ledgers(setup: Setup, stack: contextlib.ExitStack) -> list[Ledger]:
    """All are locked before any is changed, so that one that is in use leaves all as they were."""
    return [
        stack.enter_context(contextlib.closing(Ledger(statement(setup.problem), path, None, None)))
        for path in filter(Path.exists, review.journals(setup))
    ]


def _id(word: str) -> int:
    if not word.isdecimal():
        raise ArgumentError(f"{word!r} is not a run's id. `surrel runs` lists them.")
    return int(word)


def _output(words: list[str], study: Campaign) -> Any:
    limits, values = study.problem.limits, dict[str, Any]()
    if [word.lower() for word in words] in (["crash"], ["crashed"]):
        return RuntimeError("The run was corrected to a crash.")
    for word in words:
        name, _, text = word.rpartition("=")
        if not name and (len(words) > 1 or len(limits.outputs) > 1):
            raise ArgumentError(f"Name each output, as in {limits.outputs[0]}={text}.")
        is_array = text.startswith("[") and text.endswith("]")
        value = list(map(_number, text[1:-1].split(","))) if is_array else _number(text)
        values[name or limits.outputs[0]] = value
    if not limits.by_name and list(values) != list(limits.outputs):
        raise ArgumentError("This study has one output, with no name. Give just the number.")
    return values if limits.by_name else values[limits.outputs[0]]


def _number(text: str) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(value := float(text)):
            return value
    raise ArgumentError(
        f"{text!r} is not a number. Write it with a decimal point, an array as [1.5,2.5], or "
        "write crashed."
    )


def _plain(run: Record) -> dict[str, Any] | None:
    return (
        None if run.outputs is None else {n: np.array(v).tolist() for n, v in run.outputs.items()}
    )


def _facts(run: Record, names: tuple[str, ...], amendment: Amendment | None) -> dict[str, Any]:
    state = "pending" if not run.is_finished else "crashed" if run.error else "finished"
    facts = {"id": run.id, "state": state, "purpose": run.purpose, "folder": run.folder}
    facts |= {} if run.cheap is None else {"cheap": run.cheap}
    inputs = dict(zip(names, run.x.tolist(), strict=True))
    outcome = {"inputs": inputs, "outputs": _plain(run), "error": run.error}
    if amendment is None:
        return facts | outcome
    state = "withdrawn" if amendment.after is None and amendment.before is run else "corrected"
    was = _plain(amendment.before) if state == "corrected" else None
    return facts | outcome | {"state": state, "was": was, "reason": amendment.reason}


def _line(facts: dict[str, Any], problem: Statement) -> str:
    def numbers(values: dict[str, Any]) -> str:
        shown = [
            f"{name}=[{min(value):.7g} to {max(value):.7g}]"
            if np.ndim(value)
            else f"{name}={value:.7g}"
            for name, value in list(values.items())[:_MOST_SHOWN]
        ]
        shown = [f"{s} {problem.unit(n)}".rstrip() for s, n in zip(shown, values, strict=False)]
        return " ".join(shown + ["..."] * (len(shown) < len(values)))

    words: list[Any] = [f"{facts['id']:>4}  {facts['state']:<9}  {facts['purpose']:<7}"]
    words += [f"cheap model {facts['cheap']}:"] if "cheap" in facts else []
    words += [numbers(facts["inputs"]), facts["outputs"] and f"-> {numbers(facts['outputs'])}"]
    words += [facts.get("was") and f"(was {numbers(facts['was'])})", facts.get("reason")]
    return "  ".join(filter(None, [*words, facts["error"], facts["folder"]]))
