"""Spelling out a template's arrays, so that each placeholder that is left stands for one number.

A line that names an array is written once for each entry, and so is all that stands between
``{{#each name}}`` and ``{{#end}}``. There, ``{{#}}`` is the entry's number, from 1.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from surrel._common import ArgumentError, checks, formulas
from surrel._problem.distributions.groups import Group
from surrel._running.programs.templates import PLACEHOLDER

_MARKER = re.compile(r"\{\{\s*#\s*(?:each\s+([^{}]+?)|end)\s*\}\}")
_OFFSET = re.compile(r"#\s*([+-])\s*0+(?=\d)")


def by_entry(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs, with ``name[k]`` for each entry of an array."""
    entries = dict(inputs)
    for name in _sizes(inputs):
        entries |= {f"{name}[{k}]": v for k, v in enumerate(np.asarray(inputs[name]).tolist())}
    return entries


def spread(template: str, inputs: Mapping[str, Any]) -> str:
    sizes, written = _sizes(inputs), []
    newline = next((end for end in ("\r\n", "\n", "\r") if end in template), "\n")
    for text, each in _passages(template):
        copies = _copies(text, each, sizes, inputs)
        written.append(("" if text.endswith(("\n", "\r")) else newline).join(copies))
    return "".join(written)


def spread_words(command: list[str], inputs: Mapping[str, Any]) -> list[str]:
    """A word that names an array becomes a word for each entry."""
    sizes = _sizes(inputs)
    return [copy for word in command for copy in _copies(word, None, sizes, inputs)]


def unwritten(groups: list[Group], used: set[str]) -> list[str]:
    """The random inputs that no placeholder names. A field need not be written at every point."""
    names = []
    for group in groups:
        if group.laws and used.isdisjoint(group.entries):
            names.append(group.name)
        elif not group.field:
            names += [name for name in group.laws if name not in used]
    return names


def _sizes(inputs: Mapping[str, Any]) -> dict[str, int]:
    return {name: len(value) for name, value in inputs.items() if np.ndim(value)}


def _passages(template: str) -> Iterator[tuple[str, str | None]]:
    """Each line by itself, or several with the array for whose entries they are repeated."""
    each, held = None, list[str]()
    for number, line in enumerate(re.findall(r"[^\r\n]*(?:\r\n?|\n)|.+", template), 1):
        if marker := _MARKER.search(line):
            if marker[0] != line.strip() or bool(marker[1]) == bool(each):
                raise ArgumentError(
                    f"Line {number} of a template has {marker[0]} out of place. {{{{#each name}}}} "
                    "and {{#end}} come in pairs, each on a line of its own, and are not nested."
                )
            if each:
                yield "".join(held), each
            each, held = marker[1], []
        elif each:
            held.append(line)
        else:
            yield line, None
    if each:
        raise ArgumentError(f"A template's {{{{#each {each}}}}} has no {{{{#end}}}}.")


def _copies(
    text: str, each: str | None, sizes: dict[str, int], inputs: Mapping[str, Any]
) -> list[str]:
    if each and each not in sizes:
        raise ArgumentError(
            f"{{{{#each {each}}}}} must name an input that is an array.{checks.hint(each, sizes)}"
        )
    whole = [match[1] for match in PLACEHOLDER.finditer(text)]
    names = [name for formula in whole for name in _words(formula, inputs)]
    used = {name: sizes[name] for name in (each, *names) if name in sizes}
    if len(set(used.values())) > 1:
        raise ArgumentError(
            f"Arrays that are written side by side must be equally long, but {text.strip()!r} has "
            f"{', '.join(f'{size} of {name}' for name, size in used.items())}."
        )
    if not used:
        if "#" in names:
            raise ArgumentError(f"{text.strip()!r} has an entry's number, but names no array.")
        return [text]
    return [_copy(text, k, sizes, inputs) for k in range(max(used.values()))]


def _words(formula: str, inputs: Mapping[str, Any]) -> list[str]:
    if _is_one_name(formula, inputs):
        return [formula]
    return [token[0] for token in formulas.TOKEN.finditer(formula)] + ["#"] * ("#" in formula)


def _is_one_name(formula: str, inputs: Mapping[str, Any]) -> bool:
    """An input's name may look like arithmetic."""
    return formula in inputs or re.sub(r"\[\d+\]$", "", formula) in inputs


def _copy(text: str, k: int, sizes: dict[str, int], inputs: Mapping[str, Any]) -> str:
    def indexed(name: str) -> str:
        return f"{name}[{k}]" if name in sizes else name

    def entry(match: re.Match[str]) -> str:
        formula, form = match[1], f":{match[2]}" if match[2] else ""
        if _is_one_name(formula, inputs):
            return f"{{{{{indexed(formula)}{form}}}}}"
        formula = _OFFSET.sub(r"#\1", formula).replace("#", f"({k + 1})")  # Python refuses 007
        return f"{{{{{formulas.TOKEN.sub(lambda token: indexed(token[0]), formula)}{form}}}}}"

    return PLACEHOLDER.sub(entry, text)
