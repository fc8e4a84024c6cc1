"""A first guess at the direction across a kink or a jump.

The likelihood has a sharp peak at the right direction and is nearly flat elsewhere, so a descent
finds it only from close by.
"""

import numpy as np

from surrel._common import Floats

_ROUNDS, _POWER = 10, -0.7  # reweighting for a norm below 1, which lets outliers go
_OFF_MEDIANS, _OFF_SDS = 3, 0.02  # a run is off the plane past both its scatter and mere curvature


def ridge_direction(x: Floats, latent: Floats, length: float, rng: np.random.Generator) -> Floats:
    """Fit a plane to most of the runs, and point toward those that leave it."""
    size, dim = x.shape
    x, weights = np.column_stack([x, np.ones(size)]), np.ones(size)
    for _ in range(_ROUNDS):
        plane = np.linalg.lstsq(x * weights[:, None], latent * weights)[0]
        residuals = latent - x @ plane
        weights = (np.abs(residuals) + 1e-6 * latent.std()) ** _POWER
    off = np.abs(residuals) > _OFF_MEDIANS * np.median(np.abs(residuals)) + _OFF_SDS * latent.std()
    # A kink shows in the slope of the runs off the plane, a jump in which runs they are.
    if rng.random() < 0.5 and off.sum() > dim:
        x, residuals = x[off], residuals[off]
    direction = np.linalg.lstsq(x, residuals)[0][:-1]
    return np.asarray(direction * (length / (np.linalg.norm(direction) + 1e-300)))
