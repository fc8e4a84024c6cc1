"""A part of the report that an answer fills in by itself, and the pictures in any part."""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from surrel._common import SurrelError
from surrel._common.summary import Summary, facts_of, headline_of
from surrel._report.wording import with_status
from surrel._results import Status

_INCHES = 7.5, 3.6  # two with their captions fit on a page of A4


class Picture(NamedTuple):
    address: str
    alt: str
    caption: str


@dataclass(frozen=True)
class Section:
    """The answer's rows under a heading. Its warnings go to the top of the page, with the rest."""

    heading: str
    answer: Summary
    pictures: Sequence[Picture | None] = ()
    has_finding: bool = False
    """Whether the answer's headline, which holds its status, is the first row."""

    @property
    def facts(self) -> list[tuple[str, str]]:
        rows = [row for row in facts_of(self.answer) if row[0] != "warning"]
        return [("finding", headline_of(self.answer))] * self.has_finding + rows

    @property
    def warnings(self) -> list[str]:
        said = (text for label, text in facts_of(self.answer) if label == "warning")
        return with_status(getattr(self.answer, "status", Status.CONVERGED), said)


def picture(draw: Callable[[Any], object], alt: str, caption: str = "") -> Picture | None:
    """None if the result has nothing to show in it. `draw` may return the caption."""
    from matplotlib.figure import Figure

    figure, image = Figure(figsize=_INCHES, layout="constrained"), io.BytesIO()
    try:
        said = draw(figure.subplots())
    except SurrelError:
        return None
    figure.savefig(image, format="svg", dpi=150)
    address = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    return Picture(address, alt, said if isinstance(said, str) else caption)
