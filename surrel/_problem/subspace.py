"""The part of standard normal space on which the model's outputs depend."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from surrel._common import ArgumentError, Floats
from surrel._problem.distributions.marginal import Marginal
from surrel._problem.inputs import Inputs

_SCORES = np.linspace(-8, 8, 1_601)  # no run is made farther out


@dataclass(frozen=True, eq=False)
class Subspace:
    """The model's own `inputs`. Their standard points are those of the problem, times `basis`."""

    inputs: Inputs
    basis: Floats | None = None
    """It has orthonormal columns, or is None if the model has all the random inputs."""

    @classmethod
    def without(
        cls, limit_only: Collection[str], whole: Inputs, build: Callable[[list[str]], Inputs]
    ) -> "Subspace":
        """`build` gives some inputs' joint distribution. A map or a copula cannot be split."""
        joined = {*whole.mapped, *whole.ties.variables}
        kept = [
            group
            for group in whole.groups
            if group.name not in limit_only or not group.laws.keys().isdisjoint(joined)
        ]
        variables = [j for group in kept for j in range(whole.dim)[group.variables]]
        if len(variables) in (0, whole.dim):
            return cls(whole)
        own = build([group.name for group in kept])
        return cls(own, own.uncorrelated(whole.correlated(np.eye(whole.dim))[:, variables]))

    def require_three_values(self, what: str, others: Sequence[Marginal] = ()) -> None:
        """Refuse a model that can be run at only two points, which are too few for a surrogate.

        If its one input has `others` for distributions, it takes their values.
        """
        if self.inputs.dim > 1:
            return
        laws = others or self.inputs.marginals
        if len(np.unique([law.to_physical(_SCORES) for law in laws])) < 3:
            raise ArgumentError(
                f"{what} needs a surrogate, but the model's only random input, {laws[0].name!r}, "
                "takes just two values. Run the model at both, and let a function look those up. "
                "sr.estimators.IS() can then be run on that function at no cost."
            )

    def project(self, u: Floats) -> Floats:
        return u if self.basis is None else u @ self.basis

    def lift(self, own: Floats) -> Floats:
        """The likeliest points that the model takes for these."""
        return own if self.basis is None else own @ self.basis.T
