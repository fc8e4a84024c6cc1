"""The one contract between a fitted surrogate and the learner, and the responses made of others."""

from surrel.surrogates._response.moments import Moments
from surrel.surrogates._response.protocol import Gaussian, Level, Response
from surrel.surrogates._response.scalar import Constant, Scalar
from surrel.surrogates._response.stack import Stack

__all__ = ["Constant", "Gaussian", "Level", "Moments", "Response", "Scalar", "Stack"]
