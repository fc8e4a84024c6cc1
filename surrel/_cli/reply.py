"""What a command hands back."""

from enum import IntEnum
from typing import Any, NamedTuple


class Exit(IntEnum):
    OK = 0
    BAD_INPUT = 2
    NOT_CONVERGED = 3
    MODEL_ERROR = 4
    JOURNAL_ERROR = 5
    INTERRUPTED = 130


class Reply(NamedTuple):
    code: Exit
    text: str
    data: dict[str, Any]
