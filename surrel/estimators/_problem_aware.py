"""An estimator that reports on the problem's own inputs, once it has been shown the problem."""

import copy
from dataclasses import dataclass, field
from typing import Self

from surrel._problem import Problem, Statement, statement


@dataclass(frozen=True, kw_only=True)
class SeesProblem:
    _problem: Statement | None = field(default=None, init=False, repr=False, compare=False)

    def for_problem(self, problem: Problem) -> Self:
        """A copy whose details are by input name, and in physical units."""
        bound = copy.copy(self)
        object.__setattr__(bound, "_problem", statement(problem))
        return bound
