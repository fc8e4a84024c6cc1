"""What counts as a failure, given the responses. It knows nothing of how they were fitted."""

from surrel._learning.event.failure import Failure
from surrel._learning.event.limit_states import LimitStates, Standing
from surrel._learning.event.nodes import AllOf, AnyOf, Not, System
from surrel._learning.event.protocol import Event, covariance, realised
from surrel._learning.event.threshold import Place, Threshold

__all__ = [
    "AllOf",
    "AnyOf",
    "Event",
    "Failure",
    "LimitStates",
    "Not",
    "Place",
    "Standing",
    "System",
    "Threshold",
    "covariance",
    "realised",
]
