"""The second-order reliability method."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from surrel._common import Floats, checks
from surrel._common.sampling import chunks
from surrel.estimators._geometric.design_points import DesignPoint, Search
from surrel.estimators._geometric.form import FORM, Correction

_FLATTEST = 0.1  # the least 1 + βκ for which a paraboloid is trusted


@dataclass(frozen=True, kw_only=True)
class SORM(FORM):
    """The second-order reliability method: `FORM`, corrected for the limit state's curvature.

    Each design point's probability is multiplied by ``Π (1 + β κ)^(-1/2)`` (Breitung, 1984), which
    takes ``d (d - 1)`` more runs. The κ are the principal curvatures, positive where the limit
    state bends away from the origin. Morio and Balesdent (2016) print ``1 - β κ``, and the
    margin's plain second derivatives for κ. Like FORM, **it has no error control**.

    It does not build on a search that did not converge, nor on a surface that wraps round the
    origin. The estimate is then FORM's, with a warning.

    The result's ``details`` hold FORM's, and each design point's ``"curvatures"`` if they were
    measured.

    Parameters
    ----------
    max_design_points, max_iterations, step
        As for `FORM`.
    formula : "breitung" or "hohenbichler"
        Hohenbichler and Rackwitz (1988) put ``φ(β) / Φ(-β)`` for β in the factor, which is closer
        when β is small.
    """

    formula: str = "breitung"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("formula", self.formula, ("breitung", "hohenbichler"))

    def _correct(self, search: Search) -> Correction:
        points, runs = search.points, len(search.points) * search.dim * (search.dim - 1)
        if not all(point.converged for point in points):
            return _refusal(search, "it needs design points that have converged")
        if runs > search.meter.left:
            return _refusal(search, f"the curvatures need {runs:,} runs, beyond the budget")
        curvatures = np.array([_curvatures(search, point) for point in points])
        beta = np.array([[point.distance] for point in points])
        if self.formula == "hohenbichler":
            beta = stats.norm.pdf(beta) / stats.norm.sf(beta)
        stiffness, details = 1 + beta * curvatures, {"curvatures": curvatures.tolist()}
        if np.any(stiffness < _FLATTEST):
            reason = "the limit state wraps round the origin, so its formula fails. Try ADS or IS"
            return _refusal(search, reason)._replace(details=details)
        return Correction(np.prod(stiffness, axis=1) ** -0.5, details)


def _refusal(search: Search, reason: str) -> Correction:
    warning = f"SORM made no correction, and the estimate is FORM's: {reason}."
    return Correction(np.ones(len(search.points)), {}, (warning,))


def _curvatures(search: Search, point: DesignPoint) -> Floats:
    """The eigenvalues of the margin's Hessian in the tangent plane, over its slope."""
    if search.dim == 1:
        return np.empty(0)
    # Second differences lose twice the digits of first ones, so they take a longer step.
    step, tangents = search.step**0.5, linalg.null_space(point.direction[None]).T
    i, j = np.triu_indices(len(tangents))
    sums = []
    for pair in chunks(np.column_stack([i, j]), search.dim):
        offsets = step * tangents[pair].mean(axis=1)
        sums.append(search.margin(point.u + np.vstack([offsets, -offsets])).reshape(2, -1).sum(0))
    # Along the mean of two tangents, the second derivative is (H_ii + 2 H_ij + H_jj) / 4.
    along = np.empty((len(tangents), len(tangents)))
    along[i, j] = along[j, i] = (np.concatenate(sums) - 2 * point.margin) / step**2
    hessian = 2 * along - (along.diagonal() + along.diagonal()[:, None]) / 2
    return np.asarray(np.linalg.eigvalsh(hessian) / point.slope)
