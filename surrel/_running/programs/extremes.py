"""What a template's placeholders become at the extremes that runs will reach."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from surrel._common import ArgumentError, formulas
from surrel._problem import Inputs
from surrel._running.programs.spreading import by_entry
from surrel._running.programs.templates import PLACEHOLDER, spelt, written
from surrel._running.programs.widths import TooWide

_STEPS = 4  # scores on each side of the median, since a width may overflow short of the extreme
_MOST_CROSSED = 3  # inputs of one formula that are tried in every combination
_COARSE = 0.05  # of a value's range; a format that rounds by more hides the input from the solver

Values = Mapping[str, Any]


class Flaw(NamedTuple):
    text: str
    stops_runs: bool = False


def flaws(texts: Mapping[str, str], inputs: Inputs, reach: float) -> list[Flaw]:
    """Of `texts`, by their places, for normal scores up to `reach`. One stands for an array."""
    scores = np.linspace(-reach, reach, 2 * _STEPS + 1)
    rows = [by_entry(dict(inputs.arguments(x))) for x in inputs.quantiles(scores)]
    found: dict[object, Flaw] = {}
    for place, text in texts.items():
        for match in PLACEHOLDER.finditer(text):
            name = spelt(match[1], match[2])
            points = _points(formulas.names_in(match[1], rows[0]), rows)
            for kind, flaw in _flaws(match, points):
                key = place, re.sub(r"\[\d+\]|\(\d+\)", "", name), kind
                found.setdefault(key, flaw._replace(text=f"In {place}, {name} {flaw.text}"))
    return list(found.values())


def _points(names: Sequence[str], rows: Sequence[Values]) -> list[Values]:
    """The values of these inputs within the reach, nearest to the medians first."""
    names, steps = list(dict.fromkeys(names)), range(-_STEPS, _STEPS + 1)
    moves = [[step * (name == moved) for name in names] for moved in names for step in steps]
    if len(names) <= _MOST_CROSSED:
        moves = [list(move) for move in itertools.product(steps, repeat=len(names))]
    return [
        {name: rows[_STEPS + step][name] for name, step in zip(names, move, strict=True)}
        for move in sorted(moves, key=lambda move: math.hypot(*move))
        if math.hypot(*move) <= _STEPS
    ]


def _flaws(match: re.Match[str], points: list[Values]) -> Iterator[tuple[str, Flaw]]:
    formula, form = match[1], match[2]
    values, errors, after = [], [(0.0, "")], match.string[match.end() : match.end() + 3]
    for point in points:
        at = "at " + ", ".join(f"{name} = {value:.6g}" for name, value in point.items())
        try:
            text = written(formula, form, point)
        except TooWide:
            yield "wide", Flaw(f"does not fit its width {at}. Widen it, or use other units.", True)
        except ArgumentError:
            yield "undefined", Flaw(f"cannot be written {at}, so such a run would crash.")
        else:
            if "e" in text.lower() and re.match(r"[eEdD][-+]?\d", after):
                yield "exponent", Flaw(f"gets a second exponent {at}. Scale it inside the braces.")
            values.append((value := formulas.value_of(formula, point), at))
            with contextlib.suppress(ValueError):  # as with a percentage
                error = abs(float(text.replace("D", "E")) - value)
                errors.append((error, f"is rounded to {text.strip()} {at}"))
    numbers = [value for value, _ in values]
    if numbers and max(errors)[0] > _COARSE * np.ptp(numbers) > 0:
        yield "coarse", Flaw(f"{max(errors)[1]}. Give it more digits.")
    if negative := next((at for value, at in values if value < 0), None):
        yield from _of_negative(match, negative, is_usual=min(numbers[:3]) <= 0)


def _of_negative(match: re.Match[str], at: str, *, is_usual: bool) -> Iterator[tuple[str, Flaw]]:
    text = match.string
    before = text[text.rfind("\n", 0, match.start()) + 1 : match.start()]
    if not is_usual:
        yield "negative", Flaw(f"turns negative {at}. If it cannot be, bound the distribution.")
    if re.search(r"(?<![-+])-\Z", before):
        yield "sign", Flaw(f"follows a minus and is negative {at}. The two signs will cancel.")
    elif re.search(r"\S[ \t]*-[ \t]+\Z", before):
        yield "sign", Flaw(f"gives a doubled sign {at}. Put the minus inside the braces.")
    if re.match(r" *(\^|\*\*)", text[match.end() : match.end() + 9]):
        yield "power", Flaw(f"is negative {at}, and the power binds before the sign. Bracket it.")
