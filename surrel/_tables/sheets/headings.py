"""Matching names with the headings that people write for them."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from surrel._common import ArgumentError


def find_columns(path: Path, headings: list[str], names: list[str]) -> dict[str, int]:
    """Match exactly where possible, since inputs may differ only in case."""
    exact, loose, wanted = defaultdict(list), defaultdict(list), set(names)
    for j, heading in enumerate(headings):
        if heading := heading.strip().removeprefix("'"):
            exact[heading].append(j)
            for key in () if heading in wanted else _keys(heading):
                loose[key].append(j)
    n_alike, columns = Counter(map(key_of, wanted)), {}
    for name in names:
        found = exact.get(name) or loose.get(key_of(name), [])
        if len(found) > 1 or (found and name not in exact and n_alike[key_of(name)] > 1):
            raise ArgumentError(
                f"{path}: it is unclear which column is {name!r}. Rename the others."
            )
        if found:
            columns[name] = found[0]
    return columns


def entry_names(
    path: Path, headings: list[str], arrays: Sequence[str], taken: list[str]
) -> dict[str, list[str]]:
    """The names of the entries, ``name[0]`` and so on, of those `arrays` that have such columns."""
    numbers, others = defaultdict(set), set(map(key_of, taken))
    for heading in headings if arrays else ():
        entry = re.match(r"'?(.+?)\[(\d{1,9})\]", key_of(heading))
        if entry and entry[0] not in others:
            numbers[entry[1]].add(int(entry[2]))
    found = {}
    for name in arrays:
        if (own := numbers[key_of(name)]) - {1}:  # [1] alone is a unit
            if missing := set(range(len(own))) - own:
                raise ArgumentError(
                    f"{path} has no column {name}[{min(missing)}]. An array's entries are "
                    "numbered from 0, with no gaps."
                )
            found[name] = [f"{name}[{k}]" for k in range(len(own))]
    return found


def key_of(heading: str) -> str:
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", heading).casefold())


def _keys(heading: str) -> set[str]:
    """With and without a unit in brackets, which may follow an entry's number."""
    units = r"[(\[][^;\t|]*[)\]]$", r"(?<=\d\])\s*[(\[][^;\t|]*[)\]]$"
    is_entry = re.search(r"\[(0|[2-9]|\d\d+)\]", heading)
    return {
        key_of(heading),
        *(key_of(re.sub(unit, "", heading)) for unit in units[bool(is_entry) :]),
    }
