"""The keys of a study file, and messages that name the one at fault."""

import contextlib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from surrel import _tables
from surrel._common import ArgumentError, checks
from surrel._learning.policy.goals.curve import FLOOR

MOST_BYTES = 1_000_000
WORDS = "unit", "description"  # any input or output may have these

_SIGNS = {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{ZERO WIDTH SPACE}": ""}
_TOKEN = re.compile(
    r'"{3}(?s:\\.|[^\\])*?"{3,5}|"(?:\\.|[^"\\\n])*"|'
    r"'{3}(?s:.*?)'{3,5}|'[^'\n]*'|#.*|"
    r"[“„”](?P<curly>[^“”\n]*)[“”]|‘(?P<single>[^’\n]*)’|(?P<space>[^\S\0-~])|[^\0-~]"
)


class Section(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, dict) else ():
            if key not in known:
                advice = checks.hint(key, known) or f" The keys here are {', '.join(known)}."
                if home := home_of(key):
                    advice = f" It belongs {home}."
                raise ValueError(f"unknown key {key!r}.{advice}")
        return data


class OutputSection(Section):
    file: str = "stdout.txt"
    pattern: str | None = None
    json_keys: str | None = Field(None, alias="json")
    column: Any = None
    block: str | None = None
    take: str = "last"
    combine: str | None = None
    per: Any = None
    if_empty: float | None = None
    unit: str | None = None
    description: str | None = None


class TableSection(Section):
    file: str
    column: Any
    block: str | None = None


class RangeSection(Section):
    first: float
    last: float
    count: int


class MeasuredSection(Section):
    points: Any
    values: Any
    std: Any = None


class FieldSection(Section):
    points: Any
    length: Any
    correlation: str = "exponential"
    measured: MeasuredSection | None = None
    terms: int | None = None


class ModelSection(Section):
    function: str | None = None
    command: list[Any] | None = None
    environment: dict[str, Any] = {}
    templates: dict[str, str] = {}
    copied: list[str] = Field([], alias="copy")
    outputs: dict[str, OutputSection] = {}
    timeout: float | None = None
    folder: str = "runs"
    crash_text: Any = ()
    success_text: Any = ()
    harmless_text: Any = ()
    history_end: Any = None


class CheapSection(ModelSection):
    cost_ratio: float


class MethodSection(Section):
    surrogate: str = "auto"
    criterion: str = "sur"
    inner: str = "is"
    tolerance: float = 0.05
    design: str | None = None


class CorrelationSection(Section):
    inputs: list[str]
    value: float
    rank: bool = False


class CopulaSection(Section):
    family: str
    inputs: list[str]
    tau: float | None = None
    df: float | None = None
    tail: str | None = None
    file: str | None = None


class IndexSection(Section):
    beta: float


class WhatIfSection(Section):
    name: str
    inputs: dict[str, Any] = {}
    fails_above: Any = None
    fails_below: Any = None


class ReviewSection(Section):
    quantile: float | None = None
    audit: int | None = None
    what_if: list[WhatIfSection] = []


class BoundsSection(Section):
    low: float
    high: float


class SweepSection(Section):
    values: dict[str, Any]
    laws: dict[str, Any] = {}
    floor: float = FLOOR


class OptimizeSection(Section):
    variables: dict[str, Any]
    cost: Any
    targets: dict[str, Any] = {}
    constraints: list[str] = []
    laws: dict[str, Any] = {}


class StudyFile(Section):
    title: str | None = None
    fails_above: Any = None
    fails_below: Any = None
    limit_only: list[str] | None = None
    system: Any = "series"
    target: Any = None
    points: Any = None
    start: str | None = None
    budget: int | None = None
    time_limit: float | None = None
    seed: int | None = None
    workers: int = 1
    journal: str | None = None
    on_crash: str = "learn"
    retries: int = 0
    inputs: dict[str, Any]
    correlation: list[CorrelationSection] = []
    copula: list[CopulaSection] = []
    units: dict[str, str] = {}
    descriptions: dict[str, str] = {}
    model: ModelSection | None = None
    cheap_model: list[CheapSection] = []
    method: MethodSection = MethodSection()
    review: ReviewSection | None = None
    sweep: SweepSection | None = None
    optimize: OptimizeSection | None = None


_S = TypeVar("_S", bound=Section)


def checked(section: type[_S], data: Any) -> _S:
    try:
        return section.model_validate(data)
    except ValidationError as error:
        raise ArgumentError(" ".join(map(_explain, error.errors()))) from None


@contextlib.contextmanager
def blame(key: str, *advice: str) -> Iterator[None]:
    try:
        yield
    except ArgumentError as error:
        raise ArgumentError("\n".join([f"{key}: {error}", *advice])) from error.__cause__


def path_in(folder: Path, written: str) -> Path:
    return folder / written.replace("\\", "/")


def home_of(key: str) -> str | None:
    """Where a setting belongs, if there is one of this name."""
    if key in StudyFile.model_fields:
        return "at the top of the file, above the first [section]"
    for name, section in (
        ("model", ModelSection),
        ("[cheap_model]", CheapSection),
        ("method", MethodSection),
        ("review", ReviewSection),
    ):
        if key in (field.alias or own for own, field in section.model_fields.items()):
            return f"under [{name}]"
    return None


def parse(path: Path) -> StudyFile:
    if not path.is_file():
        raise ArgumentError("there is no such study file. `surrel init` writes one to start from.")
    if path.stat().st_size > MOST_BYTES:
        raise ArgumentError(f"a study file may have at most {MOST_BYTES:,} bytes.")
    text, *other_readings = _tables.decode(path.read_bytes())
    # Western accents come one or two at a time. Other code pages, read as theirs, give gibberish.
    if other_readings and re.search(r"[^\0-~\xa0]{3}|Ã[^\0-~]|\ufffd", text):
        raise ArgumentError("its encoding is not known. Save it as UTF-8.")
    text = _as_typed(text.replace("\r\n", "\n").replace("\r", "\n"))
    try:
        return checked(StudyFile, tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        is_escape = re.search("escape|hex", str(error), re.IGNORECASE)
        advice = " Put Windows paths and patterns in 'single quotes'." if is_escape else ""
        at = re.search(r"at line (\d+)", str(error))
        if at and re.search(r"=\s*-?\d+,\d", text.split("\n")[int(at[1]) - 1]):
            advice = " Write numbers with a decimal point, and no commas."
        raise ArgumentError(f"this is not valid TOML: {error}.{advice}") from None


def _as_typed(text: str) -> str:
    """Undo what a word processor or a web page does to spaces, quotes and signs, outside text."""

    def plain(match: re.Match[str]) -> str:
        if match["curly"] is not None:
            return f'"{match["curly"]}"'
        if match["single"] is not None:
            return f"'{match['single']}'"
        return " " if match["space"] else _SIGNS.get(match[0], match[0])

    return _TOKEN.sub(plain, text)


def _explain(error: Any) -> str:
    key = ".".join(map(str, error["loc"]))
    if error["type"] == "value_error":
        return f"{key}: {error['ctx']['error']}".removeprefix(": ")
    if error["type"] == "missing":
        return f"{key} is missing."
    wanted = "a table" if error["type"] == "model_type" else error["msg"].split("should be ")[-1]
    return f"{key} must be {wanted}, not {error['input']!r}.".lstrip()
