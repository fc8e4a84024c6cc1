"""Helpers that know nothing of reliability. The types and errors, needed everywhere, are here."""

from surrel._common.errors import ArgumentError, JournalError, ModelError, SurrelError
from surrel._common.types import Bools, Floats, Ints, Margin, Seed

__all__ = [
    "ArgumentError",
    "Bools",
    "Floats",
    "Ints",
    "JournalError",
    "Margin",
    "ModelError",
    "Seed",
    "SurrelError",
]
