"""The probability of an event, and how wrong the surrogate may make it. It chooses no runs."""

from surrel._learning.measure.assessment import Assessment
from surrel._learning.measure.model_error import ModelError
from surrel._learning.measure.prior import Prior
from surrel._learning.measure.protocol import Measure
from surrel._learning.measure.samplers import NEGLIGIBLE

__all__ = ["NEGLIGIBLE", "Assessment", "Measure", "ModelError", "Prior"]
