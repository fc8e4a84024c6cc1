"""What `surrel check` shows of the inputs' distributions, and of their tails."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from surrel._cli.study_file.reading import Setup
from surrel._learning.policy import probes
from surrel._problem import Statement, statement
from surrel._problem.distributions.law import LOWER
from surrel._problem.distributions.marginal import Marginal
from surrel._running.programs.extremes import Flaw
from surrel._running.programs.program import Program

_FRACTILES = 0.001, 0.05, 0.5, 0.95, 0.999
_USUAL_PROBABILITY = 1e-6
_HEADINGS = "mean", "sd", *(f"{100 * p:g} %" for p in _FRACTILES), "runs from", "to"


def survey(setup: Setup) -> tuple[list[str], dict[str, Any]]:
    """As lines, and as data."""
    stated, probability = statement(setup.given), setup.target or _USUAL_PROBABILITY
    reach = _reach(setup)
    laws = dict(_laws(stated))
    facts = {name: _facts(law, reach) for name, law in laws.items()}
    width = max(len(stated.label(name)) for name in laws)
    lines = [" " * (width + 2) + "".join(f"{heading:>11}" for heading in _HEADINGS)]
    for name, own in facts.items():
        numbers = [own["mean"], own["std"], *own["fractiles"].values(), *own["reach"]]
        cells = "".join(" " + ("infinite" if n is None else f"{n:.5g}").rjust(10) for n in numbers)
        lines.append(f"  {stated.label(name):<{width}}{cells}")
    lines.append(
        f"For a failure probability of {probability:.2g}, runs go about that far: to {reach:.1f} "
        "standard normal scores. The model must work there."
    )
    notes = (note for name, law in laws.items() for note in _notes(stated, name, law, facts[name]))
    lines += [textwrap.fill(note, 100, subsequent_indent="    ") for note in notes]
    if setup.question:
        lines.append(f"The runs will have {setup.question.goal.space.description}.")
    return [*lines, *map(repr, stated.inputs.ties.copulas)], facts


def tails(setup: Setup) -> list[Flaw]:
    """What goes wrong in the programs' templates, as far out as runs go. No run is made."""
    models, inputs = (
        [setup.problem.model, *setup.method.cheap_models],
        statement(setup.problem).inputs,
    )
    programs = [model for model in models if isinstance(model, Program)]
    return list(dict.fromkeys(flaw for p in programs for flaw in p._flaws(inputs, _reach(setup))))


def _reach(setup: Setup) -> float:
    return probes.farthest(setup.method.tolerance * (setup.target or _USUAL_PROBABILITY))


def _laws(stated: Statement) -> Iterator[tuple[str, Marginal]]:
    """One for a whole array, if its entries are alike."""
    inputs = stated.inputs
    for group in inputs.groups:
        laws = [group.field.marginal] if group.field else inputs.marginals[group.variables]
        if len({str(law) for law in laws}) == 1:
            yield group.name, laws[0]
        else:
            yield from ((law.name, law) for law in laws)


def _facts(law: Marginal, reach: float) -> dict[str, Any]:
    """For JSON, which has no infinity."""
    with np.errstate(all="ignore"):
        values = law.to_physical(np.append(special.ndtri(_FRACTILES), [-reach, reach]))
        numbers = [float(law.law.mean()), law.std, *values.tolist()]
    mean, std, *fractiles, low, high = (n if math.isfinite(n) else None for n in numbers)
    return {
        "law": str(law),
        "mean": mean,
        "std": std,
        "fractiles": dict(zip(map(str, _FRACTILES), fractiles, strict=True)),
        "characteristic": law.characteristic,
        "reach": [low, high],
    }


def _notes(stated: Statement, name: str, law: Marginal, facts: dict[str, Any]) -> Iterator[str]:
    about = [stated.descriptions.get(name), facts["law"]]
    if law.characteristic is not None:
        about.append(f"characteristic value {law.characteristic:g}")
    if name.partition("[")[0] in stated.limit_only:
        about.append("only a limit uses it, so the model need not work over its range")
    if (facts["reach"][0] or 0) < 0 < law.quantile(0.05, LOWER):
        about.append("runs may go below 0, unless it is given low = 0")
    yield f"  {name}: {'; '.join(filter(None, about))}"
    yield from (f"    Warning: {warning}" for warning in law.warnings)
