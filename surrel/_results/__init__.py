"""The answers, as plain values."""

from surrel._results.quantile import Quantile
from surrel._results.result import Result, Status, Step, Verdict
from surrel._results.surrogate import FittedSurrogate

__all__ = ["FittedSurrogate", "Quantile", "Result", "Status", "Step", "Verdict"]
