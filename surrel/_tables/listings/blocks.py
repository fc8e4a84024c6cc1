"""Rows of numbers in a program's listing, such as a block of stresses under its heading."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, groupby, islice, pairwise
from pathlib import Path
from typing import NamedTuple

from surrel._tables.listings.layout import RULE, Line, filled
from surrel._tables.listings.titles import TITLE_LINES, first_row, unexplained
from surrel._tables.parsing.cells import is_summary
from surrel._tables.parsing.gaps import Spaced, second_table
from surrel._tables.parsing.numbers import fortran_float, is_cut_short
from surrel._tables.parsing.subjects import refuse_mixed_units
from surrel._tables.parsing.text import log_lines
from surrel._tables.parsing.values import Empty, Lost, Values, attempt


class _Block(NamedTuple):
    heading: Line | None
    titles: list[Line]
    rows: list[Line]
    gaps: Mapping[int, int] = {}
    """By a row's line, the lines above it, if they are empty or only repeat the columns' names."""
    end: Line | None = None
    """The text that follows its rows."""


class _Item(NamedTuple):
    """A row, or one of several elements that share a line."""

    line: Line
    start: int
    """The number of cells before it."""
    layout: str


def in_block(
    path: Path, heading: str | None, columns: Sequence[int], *, has_steps: bool = False
) -> list[Values]:
    """These columns, counted from 1, of every block with this heading, or of the whole file.

    If a block `has_steps`, its ids may all come again after an empty line.
    """
    blocks = _with_own_rows(path, list(_blocks(path, heading, columns)))
    for block in blocks:
        _refuse_second_table(path, block, has_steps=has_steps or not heading)
    if not (full := [block for block in blocks if block.rows]):
        under = f" under a line that matches {heading!r}" if heading else ""
        if not heading or not blocks:
            raise ValueError(f"{path.name} has no row of numbers{under}")
        return [[_empty(path, blocks[-1])] for _ in columns]
    items, places = _items(full, columns)
    layouts = Counter(item.layout for item in chain(*items))
    usual = max(layouts, key=lambda layout: (layouts[layout], len(layout)))
    if len(usual) < max(places):
        raise ValueError(
            f"{path.name} has {len(usual)} cells in a row, from line {full[0].rows[0].number} on, "
            f"so there is no column {max(places)}"
        )
    for j in places:
        beside = (i.line.cells[i.start + j :][:1] for i in chain(*items) if i.layout[0] == "n")
        refuse_mixed_units(path.name, chain(*beside))
    model = next(item for item in chain(*items) if item.layout == usual)
    table: list[Values] = [[] for _ in places]
    by_block, forms = iter(items), [block.heading.form for block in full if block.heading]
    for block in blocks:
        if block.rows:
            own = next(by_block)
            for values, j in zip(table, places, strict=True):
                values += [_value(path, item, j, model, items) for item in own]
        elif block.heading and block.heading.form in forms:  # and not a mere mention of its name
            for values in table:
                values.append(_empty(path, block))
    return table


def _with_own_rows(path: Path, blocks: list[_Block]) -> list[_Block]:
    """Empty each block whose rows stand under a title that elsewhere ends such a block."""
    titles = [
        unexplained(b.heading, b.titles, b.rows[0]) if b.heading and b.rows else None
        for b in blocks
    ]
    ends = [b.end.form for b, title in zip(blocks, titles, strict=True) if b.end and not title]
    for block, title in zip(blocks, titles, strict=True):
        if block.heading and title and title.form not in ends:
            raise ValueError(
                f"{path.name}, line {title.number}: {title.text.strip()!r} may head another table, "
                f"so that {block.heading.text.strip()!r} has no rows. If the rows below it are the "
                "ones to read, have block match that line"
            )
    return [b._replace(rows=[]) if title else b for b, title in zip(blocks, titles, strict=True)]


def _refuse_second_table(path: Path, block: _Block, *, has_steps: bool) -> None:
    spaced = [
        Spaced(row.number, block.gaps.get(row.number), row.cells)
        for row in (block.rows if any(block.gaps.values()) else ())
    ]
    if second := second_table(spaced, has_steps=has_steps):
        raise ValueError(
            f"{path.name}, {second}. Put a heading above each table and name one with block, or "
            "read the values by a pattern"
        )


def _empty(path: Path, block: _Block) -> Empty:
    assert block.heading
    return Empty(
        f"{path.name} has no row of numbers under line {block.heading.number}, "
        f"{block.heading.text.strip()!r}"
    )


def _value(path: Path, item: _Item, j: int, model: _Item, items: list[list[_Item]]) -> float | Lost:
    """Cell `j` of an item, if that is laid out as `model` is."""
    line, found = item.line, None
    if len(item.layout) != len(model.layout):
        found = Lost(
            f"it has {item.layout.count('n')} numbers, and others have {model.layout.count('n')}"
        )
    elif item.layout != model.layout and item.layout[j - 1] == "n":
        found = Lost("it has words where others have numbers, or the reverse")
    elif item.start == model.start and _has_slipped(line, model.line, item.start + j - 1):
        found = Lost("its empty cells are not where those of other rows are")
    elif not line.text[-1].isspace() and item.start + j == len(line.cells):
        earlier = (other.line.cells[other.start + j - 1 :][:1] for other in chain(*items))
        found = Lost("it is cut short") if is_cut_short(list(chain(*earlier))) else None
    value = found or attempt(fortran_float, line.cells[item.start + j - 1])
    return (
        Lost(f"{path.name}, line {line.number}: {value.reason}")
        if isinstance(value, Lost)
        else value
    )


def _has_slipped(line: Line, model: Line, k: int) -> bool:
    """Whether cell `k` stands in another column than in `model`, since one before it is empty."""
    if re.search(r"[;|,]", line.text):
        return _field(line, k) != _field(model, k)
    if line.text.find(line.cells[k]) == model.text.find(model.cells[k]) or "\t" in line.text:
        return False
    own, usual = ([m.span() for m in re.finditer(r"\S+", each.text)] for each in (line, model))
    if (len(own), len(usual)) != (len(line.cells), len(model.cells)):
        return False
    is_padded = len({b[0] - a[1] for spans in (own, usual) for a, b in pairwise(spans)}) > 1
    is_blank = not line.text[slice(*usual[k])].strip()
    is_left = not model.text[slice(*own[k])].strip()
    is_under_another = any(own[k][0] == start or own[k][1] == end for start, end in usual)
    return is_padded and is_blank and (is_under_another or (is_left and own[:k] == usual[:k]))


def _field(line: Line, k: int) -> int:
    """The number of empty fields between delimiters, before cell `k`."""
    fields = [text.strip() for text in re.split(r"[;|]|,(?=\s)", line.text.strip().strip("|"))]
    filled_fields = [j for j, text in enumerate(fields) if text]
    return filled_fields[k] - k if k < len(filled_fields) else 0


def _blocks(path: Path, heading: str | None, columns: Sequence[int]) -> Iterator[_Block]:
    lines = filled(log_lines(path))
    if not heading:
        yield _whole_file(list(lines), columns)
        return
    opening, latest = re.compile(heading), None

    def heading_of(line: Line) -> Line | None:
        nonlocal latest
        latest = line if opening.search(line.text) else latest
        return latest

    for head, section in groupby(lines, heading_of):
        if head:
            yield _block(head, islice(section, 1, None), columns)


def _whole_file(lines: list[Line], columns: Sequence[int]) -> _Block:
    """With no heading to go by, text ends nothing."""
    if (start := first_row(None, lines, columns)) is None:
        return _Block(None, [], [])
    rows, gaps = [first := lines[start]], {}
    for k, (line, following) in enumerate(pairwise([*lines[start + 1 :], None]), start):
        if line and line.continues(first, following, max(columns)):
            if rows[-1] is lines[k]:
                gaps[line.number] = line.number - lines[k].number - 1
            rows.append(line)
    return _Block(None, lines[:start][-TITLE_LINES:], _without_summaries(rows), gaps)


def _block(heading: Line, lines: Iterator[Line], columns: Sequence[int]) -> _Block:
    if re.match(r"\*\w", heading.text):
        lines = _without_deck_comments(list(lines))
    top, width = list(islice(lines, TITLE_LINES + 2)), max(columns)
    is_complete = heading.text.rstrip().endswith(");")  # as an OpenFOAM field that is uniform
    if is_complete or (start := first_row(heading, top, columns)) is None:
        return _Block(heading, [], [])
    titles, rows, between = top[:start], [top[start]], list[Line]()
    gaps, end = {}, None
    for line, following in pairwise(chain(top[start + 1 :], lines, [None])):
        assert line
        if not between and line.continues(rows[0], following, width):
            gaps[line.number] = line.number - rows[-1].number - 1 if line.follows_gap else 0
            rows.append(line)
        elif (
            between
            and line.layout(width) == rows[0].layout(width)
            and not line.heads_a_page(rows[0])
        ):
            if not _goes_on(rows[-1], between, line, titles):
                break
            is_explained = any(re.search(r"\d", t.text) or t.is_aside for t in between)  # "Step 2"
            if between[0].follows_gap and not is_explained:
                gaps[line.number] = line.number - rows[-1].number - 1
            rows.append(line)
            between = []
        elif line.is_aside or line.heads_a_page(rows[0]) or line.form in [t.form for t in titles]:
            between.append(line)
        else:
            end = line
            break
    return _Block(heading, titles, _without_summaries(rows), gaps, end)


def _without_deck_comments(lines: list[Line]) -> Iterator[Line]:
    """Under a *KEYWORD two stars start a comment, unless they stand where rows have their id."""
    row = next((line for line in lines if line.starts_with_number and line.text[0] != "*"), None)
    for line in lines:
        if not line.text.startswith("**"):
            yield line
        elif not line.cells[0].strip("*") and line.starts_with_number:
            has_commas = "," in (row or line).text
            is_own_cell = not has_commas or bool(re.match(r"\*+\s*,", line.text))
            is_as_long = row and len(line.text.rstrip()) == len(row.text.rstrip())
            is_banner = len(line.cells) == 1 and not is_as_long
            if is_own_cell and not is_banner and line.kinds == (row or line).kinds:
                yield line


def _goes_on(last: Line, between: list[Line], row: Line, titles: list[Line]) -> bool:
    """A table goes on after a warning, under its own columns' headings, or with the next id."""
    texts = [line for line in between if not RULE.fullmatch(line.text)]
    if texts and (texts[-1].is_aside or texts[-1].text in [title.text for title in titles]):
        return True
    return row.counts_on(last)


def _without_summaries(rows: list[Line]) -> list[Line]:
    return [row for row in rows if row.kinds[0] == "n" or not is_summary(row.cells[0])] or rows


def _items(blocks: list[_Block], columns: Sequence[int]) -> tuple[list[list[_Item]], list[int]]:
    """Each block's items, and the places to read in each.

    Where elements stand side by side, columns of the first stand for those of all.
    """
    width, n = max(columns), len(blocks[0].rows[0].cells)
    if size := _element_size(blocks):
        wanted = {
            start: [j - start for j in columns if start < j <= start + size]
            for start in range(0, n, size)
        }
        if width <= size:
            wanted = dict.fromkeys(wanted, wanted[0])
        starts = [start for start in wanted if wanted[start]]
        is_ragged = any(len(block.rows[-1].cells) < n for block in blocks)
        is_alike = width <= n and all(wanted[start] == wanted[starts[0]] for start in starts)
        if is_alike and (width <= size or is_ragged):
            return [
                [
                    _Item(row, start, row.kinds[start : start + size])
                    for row in block.rows
                    for start in starts
                    if start < len(row.cells)
                ]
                for block in blocks
            ], wanted[starts[0]]
    items = [[_Item(row, 0, row.layout(width)) for row in block.rows] for block in blocks]
    return items, list(columns)


def _element_size(blocks: list[_Block]) -> int | None:
    """The cells of each element, if a line has several, each with an id and then its values.

    Either the columns' headings repeat, or the last line is short of whole elements.
    """
    n = len(blocks[0].rows[0].cells)
    for size in (size for size in range(2, n // 2 + 1) if n % size == 0):
        repeats = any(_repeats(title.cells, n // size) for title in blocks[0].titles)
        last = blocks[-1].rows[-1]
        is_short = len(last.cells) < n and last.text[-1].isspace()
        if (repeats or is_short) and all(_has_elements(b.rows, n, size) for b in blocks):
            return size
    return None


def _repeats(words: list[str], times: int) -> bool:
    return len(set(words)) > 1 and words == words[: len(words) // times] * times


def _has_elements(rows: list[Line], n: int, size: int) -> bool:
    *whole, last = (len(row.cells) for row in rows)
    ids = [text for row in rows for text in row.cells[::size]]
    has_values = all(any("." in text for text in row.cells[1:size]) for row in rows)
    is_regular = set(whole) <= {n} and last <= n and last % size == 0
    are_ids = all(text.isdecimal() or text.startswith("**") for text in ids)
    numbers = [text for text in ids if text.isdecimal()]
    return is_regular and has_values and are_ids and len(set(numbers)) == len(numbers)
