"""The text between a block's heading and its rows, and whether the rows are still that block's."""

import re
from collections.abc import Sequence
from itertools import pairwise

from surrel._tables.listings.layout import RULE, Line
from surrel._tables.parsing.cells import is_units, is_value
from surrel._tables.parsing.subjects import PLURAL, changes_subject, is_general, says_more_of

TITLE_LINES = 8  # of text, that may stand between a heading and its first row
_LONGEST_TITLE = 6  # words; a longer line is a sentence about the table
_LONGEST_SYMBOL = 3  # letters, as in sxx
_SPACED_OUT = re.compile(r"(?:\b[A-Z] ){5}")


def first_row(heading: Line | None, lines: Sequence[Line], columns: Sequence[int]) -> int | None:
    """Which of the `lines` under `heading` starts its table, or None if it has no rows.

    Rows that start with a name look like titles such as "STEP 1". So they need their columns'
    headings, unless no other rows follow.
    """
    width, labelled = max(columns), None
    for k, line in enumerate(lines[: TITLE_LINES + 1] if heading else lines):
        following = lines[k + 1] if k + 1 < len(lines) else None
        above = [other for other in lines[max(k - 2, 0) : k] if not RULE.fullmatch(other.text)]
        is_headed = bool(above) and above[-1].kinds == "w" * len(line.cells)
        has_values = all(line.kinds[j - 1 : j] == "n" for j in columns)
        is_repeated = following is not None and following.layout(width) == line.layout(width)
        is_sure = has_values and (is_headed or is_repeated)
        if line.starts_with_number:
            if not _is_title(line, following, has_values=has_values, is_sure=is_sure):
                return k
        elif is_sure and not (line.is_comment or line.is_aside or "=" in line.text):
            labelled = _with_damaged(lines, k) if labelled is None else labelled
            if heading and is_headed and is_repeated:
                break
        elif heading and _starts_another(heading, lines, k):
            break
    return labelled


def unexplained(heading: Line, titles: Sequence[Line], row: Line) -> Line | None:
    """The first of the `titles` above `row` that could as well head a table of its own.

    It stands where a heading would, is short, and neither names columns nor refers to `heading`.
    """
    is_spaced = heading.follows_gap  # and so would the file's other headings be
    for line in () if is_general(heading.text) else titles:
        is_attached = line.indent > heading.indent or (is_spaced and line is titles[0])
        is_placed = line.follows_gap or not is_attached
        is_text = not (line.is_aside or line.heads_a_page(row) or is_units(line.cells[:1]))
        is_name = is_text and _is_name(line, row, is_last=line is titles[-1])
        if is_placed and is_name and not says_more_of(line.text, heading.text):
            return line
    return None


def _is_name(line: Line, row: Line, *, is_last: bool) -> bool:
    """Whether it reads as the name of a table, and not as a sentence, a setting or its columns."""
    text = re.sub(r"(?i)^table [\d.]+\W+", "", line.text.strip())
    if re.search(r"\w\s*[=:]\s*\S|\w(\s{2,}|\t)\S|[,;|].*[,;|]|\.$", text.partition("(")[0]):
        return False
    words = re.findall(r"[^\W\d_]+", re.split(r"\(|\[| (?:for|at|of|in) ", text)[0])
    if _names_columns(line, row) and is_last:
        is_phrase = len(words) > 1 and " ".join(words).capitalize() == " ".join(words)
        is_set_off = line.follows_gap or row.follows_gap
        return text.endswith(":") or (is_set_off and (is_phrase or bool(PLURAL.search(text))))
    return 0 < len(words) <= _LONGEST_TITLE and max(map(len, words)) > _LONGEST_SYMBOL


def _is_title(line: Line, following: Line | None, *, has_values: bool, is_sure: bool) -> bool:
    """Whether a line that starts with a number is text all the same."""
    if following and following.text.strip() == "(":  # OpenFOAM counts a list before it opens it
        return True
    row = following if following and following.starts_with_number else None
    is_control = line.text.rstrip() in ("0", "1") and not has_values and not row
    if is_control or line.heads_a_page(row) or not "".join(line.cells).strip("*#"):
        return True
    return not is_sure and line.is_remark(following)


def _with_damaged(lines: Sequence[Line], k: int) -> int:
    """Go up from a named row over all that may be damaged rows, to the columns' headings."""
    while k and not lines[k].follows_gap:
        above = lines[k - 1]
        is_top = k == 1 or above.follows_gap or is_units(above.cells)
        is_like_row = above.form[0] == lines[k].form[0] or any(map(is_value, above.cells))
        if above.is_aside or above.is_comment or (is_top and not is_like_row):
            break
        k -= 1
    return k


def _starts_another(heading: Line, lines: Sequence[Line], k: int) -> bool:
    """Whether line `k` heads another block.

    It does if it names another quantity than `heading`, is written as that is, or parts two tables.
    """
    line = lines[k]
    if _SPACED_OUT.search(line.text):
        return bool(_SPACED_OUT.search(heading.text))
    row = next((other for other in lines[k:] if other.starts_with_number), None)
    if RULE.fullmatch(line.text) or not re.search(r"[^\W\d]", line.text):
        return False
    if _names_columns(line, row):
        above = lines[k - 1]
        is_apart = line.follows_gap or above.indent != line.indent or not _names_columns(above, row)
        is_second = k > 0 and is_apart and line.form[0] == lines[0].form[0]
        return is_second and _names_columns(lines[0], row)
    if line.follows_gap and all(
        any(_names_columns(other, row) for other in side)
        for side in (lines[:k], lines[k + 1 : k + 3])
    ):
        return True
    if line.indent != heading.indent:
        return False
    marks = _style(line)[0]
    is_setting = "=" in line.text and "=" not in heading.text  # such as "temperature = 20"
    if changes_subject(line.text, heading.text) and marks == _style(heading)[0]:
        return not (line.is_aside or is_setting)
    if set(pairwise(line.form)) & set(pairwise(heading.form)) and "0" in line.form:
        return True  # such as "for set A and time 1.0"
    is_set_off = line.follows_gap or marks not in ("", "#", "%", "!")
    return is_set_off and len(line.form) <= _LONGEST_TITLE and _style(line) == _style(heading)


def _names_columns(line: Line, row: Line | None) -> bool:
    if "n" in line.kinds or re.search(r"^\s*\*|\w=\d", line.text) or RULE.fullmatch(line.text):
        return False
    is_spread = bool(re.search(r"\S(\s{2,}|\t)\S", line.text))
    names = [text for text in line.cells if text not in ("#", "%", "!")]
    return is_spread or (row is not None and len(names) == len(row.cells))


def _style(line: Line) -> tuple[str, bool, bool, bool, bool]:
    text = line.text.strip()
    marks = re.split(r"[\w\s]", text)[0]
    is_upper = re.split(r"[(,]", text)[0].isupper()
    return (
        marks,
        text.endswith(":"),
        is_upper,
        "n" in line.kinds[1:],
        bool(re.search(r"=\s*\d", text)),
    )
