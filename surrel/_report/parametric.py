"""The report's part on a curve or an optimum."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from surrel import plots
from surrel._common import ArgumentError
from surrel._common.summary import headline_of
from surrel._report.section import Section, picture
from surrel._results.parametric import Curve, Optimum, Parametric, shown

_CURVE = "Every value comes from one surrogate. The band is the 95 % interval."
_OPTIMUM = (
    "Each line moves one variable and holds the others. The lines are rough, and not verified."
)


class Lead(NamedTuple):
    """What stands at the head of a page that is on the answer itself."""

    finding: str
    section: Section
    varied: Mapping[str, str]

    @classmethod
    def of(cls, answer: Parametric) -> "Lead":
        return cls(headline_of(answer), section_of(answer), shown(answer).varied)


def further(curve: object, optimum: object) -> list[Section]:
    """The sections of a page on another result."""
    if not isinstance(curve, Curve | None):
        raise ArgumentError(f"curve must be what sr.sweep gave, not {curve!r}.")
    if not isinstance(optimum, Optimum | None):
        raise ArgumentError(f"optimum must be what sr.optimize gave, not {optimum!r}.")
    return [replace(section_of(one), has_finding=True) for one in (curve, optimum) if one]


def section_of(answer: Parametric) -> Section:
    if isinstance(answer, Curve):
        alt = f"The failure probability against {' and '.join(answer.names)}"
        return Section(alt, answer, [picture(partial(plots.curve, answer), alt, _CURVE)])
    assert isinstance(answer, Optimum)
    alt = "The failure probability against the cost, around the design"
    drawn = picture(partial(plots.optimum, answer), alt, _OPTIMUM)
    return Section("Which design would meet it?", answer, [drawn])
