"""The exceptions that surrel raises."""

from pathlib import Path
from typing import Any


class SurrelError(Exception):
    """Base class of surrel's errors."""


class ArgumentError(SurrelError, ValueError):
    """An argument cannot be used. The message names it and says what to do."""


class ModelError(SurrelError):
    """The model returned something other than its outputs, or its crashes stopped the study.

    Attributes
    ----------
    result : Result or None
        The runs made before the error, with what they say of the probability.
    """

    result: Any = None


class JournalError(SurrelError):
    """The journal is in use, belongs to other inputs, is damaged, or cannot be written.

    Attributes
    ----------
    result : Result or None
        If the error stopped an estimate, the runs made before it.
    """

    result: Any = None


class JournalInUse(JournalError):
    """Another study holds the journal. The command line has its own advice for that."""

    def __init__(self, path: object) -> None:
        super().__init__(path)
        self.path = path

    def __str__(self) -> str:
        return (
            f"{self.path} is in use by another study. Wait for that one, or if it is a Study in "
            "this program, close() it first."
        )


class OtherInputs(JournalError):
    """The journal was written for other distributions. The command line has its own advice."""

    def __init__(self, path: Path, differences: str) -> None:
        super().__init__(path, differences)
        self.path, self.fault = path, f"{path} belongs to other inputs: {differences}."

    def __str__(self) -> str:
        return (
            f"{self.fault} Restore the inputs, or start a new journal with this one as its start."
        )


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped an estimate.

    Not a `SurrelError`, so that ``except Exception`` does not swallow the interrupt.

    Attributes
    ----------
    result : Result or None
        The runs made before the interrupt, with what they say of the probability.
    """

    result: Any = None
