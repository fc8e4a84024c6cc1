"""The lines of a listing: their cells, and whether a line is a row of the table above it.

A line's *layout* says which of its cells are numbers and which are words: ``1 G 1.5E-02`` has the
layout ``"nwn"``. A line that may be a damaged row counts as a row, so that it is refused later
and never skipped.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from surrel._tables.parsing.numbers import USUAL

# A number, or what stands for a lost one, such as nothing at all between two commas.
_VALUE = re.compile(
    r"|#?n/a|#{3,}|\?+|[+-]?(\.?\d[\d.+#*-]*([a-z]+[\d+*-]*)?|nan\S*|inf(inity)?|\*{2}[\d.+*-]*)",
    re.IGNORECASE,
)
# Fortran leaves no space before a negative number that fills its field.
_GAP = re.compile(r"[\s;|]+|,(?:\s+|$)|(?<=[\d*])(?=-\d*\.)")
_USUAL_ROW = re.compile(rf"{USUAL}(?: +{USUAL})*")
_VECTOR = re.compile(
    r"[(\[]\s*([^()\[\]\s]+(?:\s+[^()\[\]\s]+)+|[-+.\deE]+(?:,[-+.\deE]+)+)\s*[)\]]"
)
_SECTION = re.compile(r"\s*\d{1,2}(?:\.\d{1,2})*\.?\s+[A-Z][^\W\d]{3}\D*")  # as in "3.2 Reactions"
_PAGE = re.compile(r"\f.*[a-z]{4}|[01]\s.*\b(page|subcase)\s+\d+\s*$", re.IGNORECASE)
_FAILURE = re.compile(r"fail|error|verge|crash|overflow|undef|invalid|singular", re.IGNORECASE)
_WARNING = re.compile(r"\W*(\w+ )?(warning|note|info)\b", re.IGNORECASE)
RULE = re.compile(r"[\s#%|+:]*[-=_~─═]{3}[-=_~─═\s|+:]*")


@dataclass(frozen=True)
class Line:
    number: int
    text: str
    follows_gap: bool

    @cached_property
    def cells(self) -> list[str]:
        """A comma within a word may be a decimal one, unless the line shows that it is not."""
        if self._is_usual:
            return self.text.split()
        text = _without_brackets(self.text.strip())
        if not re.search(r"[\s;|]", text) and re.search(r"\.|^[^\W\d]|,.*,", text):
            return text.rstrip(",").split(",")
        return list(filter(None, _GAP.split(text))) or [text]

    @cached_property
    def kinds(self) -> str:
        if self._is_usual:
            return "n" * len(self.cells)
        return "".join("n" if _is_number(text) else "w" for text in self.cells)

    @cached_property
    def _is_usual(self) -> bool:
        return bool(_USUAL_ROW.fullmatch(self.text.strip()))

    def layout(self, width: int) -> str:
        """The kinds of the first `width` cells, and of the numbers that follow straight on."""
        return self.kinds[:width] + self.kinds[width:].partition("w")[0]

    @property
    def indent(self) -> int:
        return len(self.text) - len(self.text.lstrip())

    @property
    def form(self) -> list[str]:
        """Its words, with each number masked."""
        return re.sub(r"[-+]?\.?\d[\d.]*([eEdD][-+]?\d+)?", "0", self.text).split()

    @property
    def starts_with_number(self) -> bool:
        """Stars stand for a number that overflowed, unless they only decorate words."""
        is_banner = self.cells[0].startswith(("**", "###")) and self.kinds[1:2] == "w"
        return (self.kinds[0] == "n" and not is_banner) or self._has_marked_id

    @property
    def _has_marked_id(self) -> bool:
        """As in "#3 7.0". A line such as "#1 2 3" only numbers the columns."""
        if not self.cells[0].startswith("#") or not self.cells[0][1:].isdecimal():
            return False
        counts = [self.cells[0][1:], *self.cells[1:]] == [
            str(k + 1) for k in range(len(self.cells))
        ]
        return "n" in self.kinds[1:3] and not counts

    @property
    def is_comment(self) -> bool:
        is_marked = self.kinds[0] == "w" and self.cells[0].startswith(tuple("#%!$*/"))
        return is_marked and not self._has_marked_id

    @property
    def is_aside(self) -> bool:
        """Whether it is a rule or a warning, after which a table may go on."""
        return bool(RULE.fullmatch(self.text) or _WARNING.match(self.text))

    def counts_on(self, last: "Line") -> bool:
        """Whether its id is the next after that of the row `last`."""
        ids = last.cells[0], self.cells[0]
        return (
            len(self.cells) > 1 and all(map(str.isdecimal, ids)) and int(ids[1]) == int(ids[0]) + 1
        )

    def heads_a_page(self, row: "Line | None") -> bool:
        """Fortran starts a page with 1, and skips a line with 0, in a column that rows leave."""
        has_control = self.text[0] in "01" and not self.text[1:2].strip()
        if has_control and row and row.indent and self.kinds != row.kinds:
            return len(self.cells) == 1 or "w" in self.kinds
        return "w" in self.kinds and bool(_PAGE.match(self.text))

    def is_remark(self, following: "Line | None") -> bool:
        """Whether it is a sentence that starts with a count, such as "12 elements follow"."""
        is_sentence = self.kinds.startswith("nw") and not re.search(r"\d\.\d", self.text)
        is_above_row = following and following.starts_with_number and not following.follows_gap
        return is_sentence and not is_above_row and not _FAILURE.search(self.text)

    def continues(self, first: "Line", following: "Line | None", width: int) -> bool:
        """Whether it is a row, sound or damaged, of the table that starts with `first`."""
        own, expected = self.layout(width), first.layout(width)
        if self._is_usual and own == expected:
            return True
        if re.fullmatch(r"\*\d*", self.cells[0]) and self.kinds[1:] == first.kinds[1:] != "":
            return True  # an id that is flagged, or has overflowed a single digit
        if self.heads_a_page(first) or self.is_comment or self.is_aside:
            return False
        if not first.starts_with_number:  # then only a gap tells text from a row
            return own == expected or not self.follows_gap
        if not "".join(self.cells).strip("*"):  # a banner, or a row in which all overflowed
            return own == expected
        if not self.starts_with_number:
            is_garbled_id = bool(re.search(r"\d", self.cells[0])) and not self.follows_gap
            return own == expected or (is_garbled_id and own[1:] == expected[1:] != "")
        if self._is_numbered_text(first):
            return False
        return own == expected or not (self.follows_gap and self.is_remark(following))

    def _is_numbered_text(self, first: "Line") -> bool:
        """Whether it is a section's heading or a count, among rows that have only numbers."""
        if "w" in first.kinds or not self.kinds.startswith("nw") or _FAILURE.search(self.text):
            return False
        is_count = self.cells[0].isdecimal() and not first.cells[0].lstrip("+-").isdecimal()
        is_set_off = self.follows_gap or self.cells[0].endswith(".")
        return (is_count and self.kinds.startswith("nww") and len(first.cells) == 1) or (
            is_set_off and bool(_SECTION.fullmatch(self.text))
        )


def filled(texts: Iterable[str]) -> Iterator[Line]:
    """The lines that are not empty."""
    last = 0
    for number, text in enumerate(texts, 1):
        if text.strip():
            yield Line(number, text, follows_gap=number > last + 1)
            last = number


def _is_number(text: str) -> bool:
    return bool(_VALUE.fullmatch(text.replace(",", ".")))


def _without_brackets(text: str) -> str:
    """Those around several numbers. Around a single one they may mean that it is negative."""

    def opened(vector: re.Match[str]) -> str:
        is_list = " " not in vector[1] and "." in vector[1]  # and so has no decimal comma
        cells = vector[1].split("," if is_list else None)
        return f" {' '.join(cells)} " if cells[1:] and all(map(_is_number, cells)) else vector[0]

    while (plainer := _VECTOR.sub(opened, text)) != text:
        text = plainer
    return text.strip()
