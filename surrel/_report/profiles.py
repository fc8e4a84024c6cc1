"""Where each array output fails."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from surrel import plots
from surrel._common import SurrelError, checks
from surrel._common.drawing import places_of
from surrel._problem import Problem, statement
from surrel._problem.distributions.field import Field
from surrel._problem.distributions.groups import named
from surrel._questions.profile import profile
from surrel._report.section import Section, picture
from surrel._results import Result

_MOST_FIELDS = 4  # inputs drawn at the most likely failure, the fields first


def profiles(problem: Problem, result: Result, points: Any) -> Iterator[Section]:
    limits = statement(problem).limits
    shapes = zip(limits.outputs, limits.tabulate(result.y).shapes, strict=True)
    sizes = {output: shape[0] for output, shape in shapes if shape}
    fields = {name: f.points for name, f in named(problem.inputs).items() if isinstance(f, Field)}
    given = points if isinstance(points, Mapping) else dict.fromkeys(sizes, points)
    when = "at the most likely failure" if result.surrogate else "in the likeliest failing run"
    for output in given:
        checks.choice("An output in points", output, limits.outputs)
    for output, size in sizes.items():
        places, alike = given.get(output), [n for n in fields if len(fields[n]) == size]
        places_of(places, size, output)
        try:
            where = profile(result, output=output)
        except SurrelError:
            continue
        caption = (
            f"The probability that each of the {size:,} entries, counted from 0, violates its "
            "limit. Several may at once."
        )
        if alike and places is None:
            places = fields[alike[0]]
            caption += f" They are drawn at the points of {alike[0]}, which has as many."
        overview = partial(plots.profile, where, points=places)
        pictures = [picture(overview, "The failure probability of each entry", caption)]
        draw = partial(plots.failing_field, problem, where)
        arrays = [name for name, value in where.failing_inputs.items() if np.ndim(value)]
        drawn = sorted(arrays, key=lambda name: name not in fields)[:_MOST_FIELDS]
        pictures += [picture(partial(draw, name), name, f"{name} {when}.") for name in drawn]
        pictures.append(picture(partial(draw, None, points=places), output, f"{output} {when}."))
        yield Section(f"Where does {output if limits.by_name else 'it'} fail?", where, pictures)
