"""A problem: its inputs, its limits, and the map to standard normal space."""

from surrel._problem.failure.limits import Limits
from surrel._problem.failure.outputs import Outputs
from surrel._problem.inputs import Inputs
from surrel._problem.markov import MarkovProblem
from surrel._problem.parsed import Statement
from surrel._problem.problem import Problem, statement

__all__ = ["Inputs", "Limits", "MarkovProblem", "Outputs", "Problem", "Statement", "statement"]
