"""The answers, as plain values."""

from surrel._results.quantile import Quantile
from surrel._results.result import Result, Step
from surrel._results.status import Status, Verdict
from surrel._results.surrogate import FittedSurrogate

__all__ = ["FittedSurrogate", "Quantile", "Result", "Status", "Step", "Verdict"]
