"""Problems whose answers are known, for the measurements and the tests."""

from benchmarks.problems.reference import CASES

__all__ = ["CASES"]
