"""What the inner layers need of a problem."""

from dataclasses import dataclass

from surrel._problem.inputs import Inputs
from surrel._problem.limits import Limits


@dataclass(frozen=True, eq=False)
class Statement:
    """A problem, checked and parsed. The model is left out, as it may be impossible to pickle."""

    inputs: Inputs
    limits: Limits
    vectorized: bool
    on_crash: str
    retries: int
