"""The latent values z of N runs, given their ``(N, N)`` prior covariance K and their signs s.

The posterior is ``N(z; 0, K) Π 1[sᵢ zᵢ > 0]``. Expectation propagation (Minka, 2001) replaces each
indicator by a Gaussian *site*, ``exp(-precision zᵢ² / 2 + shift zᵢ)``, so that the moments of each
zᵢ match. That gives the evidence, and the proposals for exact draws.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import log_ndtr

from surrel._common import Floats

_SWEEPS, _DAMPING, _SETTLED = 40, 0.5, 0.02  # undamped sweeps circle where runs lie close
_UNSETTLED = 5.0  # off the log evidence of a form whose sweeps still move, as it is too high
_MOVES, _ACCEPTED = 100, 0.25  # of each chain, which then forgets its start; the best share
_WALL = 1e-4  # how far past 0 a value may stray, so that a chain can start on the wrong side


class Sites(NamedTuple):
    """The Gaussian that stands in for each run's sign."""

    precision: Floats
    shift: Floats


class Approximation(NamedTuple):
    sites: Sites
    mean: Floats
    covariance: Floats
    log_evidence: float


def propagate(prior: Floats, signs: Floats, start: Sites | None) -> Approximation:
    """Update all sites together (Rasmussen and Williams, 2006, section 3.6)."""
    precision, shift = start or (np.zeros(len(signs)), np.zeros(len(signs)))
    last = np.full(len(signs), math.inf)
    for sweep in range(_SWEEPS + 1):
        roots = np.sqrt(precision)
        factor = np.linalg.cholesky(np.eye(len(signs)) + roots * prior * roots[:, None])
        root = linalg.solve_triangular(factor, np.diag(roots), lower=True, check_finite=False)
        explained = root @ prior
        variance = (prior.diagonal() - np.einsum("ij,ij->j", explained, explained)).clip(1e-10)
        mean = prior @ shift - explained.T @ (explained @ shift)
        # What the other runs say of each one's value.
        others = (1 / variance - precision).clip(1 / prior.diagonal())
        others_shift = mean / variance - shift
        spread = others**-0.5
        z = signs * others_shift / others / spread
        if sweep == _SWEEPS or np.max(np.abs(mean - last) / np.sqrt(variance)) < _SETTLED:
            break
        ratio = np.exp(-(z**2) / 2 - log_ndtr(z)) / math.sqrt(2 * math.pi)
        shrink = (ratio * (z + ratio)).clip(0, 1)
        wanted = others / (1 - shrink).clip(1e-8)
        wanted_mean = (others_shift + signs * ratio / spread) / others
        precision = precision + _DAMPING * (wanted - others - precision)
        shift, last = shift + _DAMPING * (wanted * wanted_mean - others_shift - shift), mean
    total = others + precision
    pulls = (others_shift * (precision / others * others_shift - 2 * shift) - shift**2) / total
    evidence = log_ndtr(z).sum() - np.log(factor.diagonal()).sum()
    evidence += (shift @ mean + np.log(total / others).sum() + pulls.sum()) / 2
    evidence -= _UNSETTLED * (sweep == _SWEEPS)
    return Approximation(Sites(precision, shift), mean, prior - explained.T @ explained, evidence)


def draws(near: Approximation, signs: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Rows of latent values that have these `signs`, each from a Markov chain of its own.

    The Gaussian `near` them spills over to the wrong side of every run, and so would keep a
    boundary uncertain where it cannot lie. It serves to propose Crank-Nicolson moves.
    """
    values, vectors = np.linalg.eigh(near.covariance)
    root, (precision, shift) = (vectors * np.sqrt(values.clip(0))).T, near.sites

    def log_weight(offsets: Floats) -> Floats:
        latent = near.mean + offsets
        strayed = np.minimum(signs * latent, 0)
        walls = np.einsum("ij,ij->i", strayed, strayed) / _WALL**2
        return np.asarray((latent**2 @ precision - walls) / 2 - latent @ shift)

    offsets, step = np.zeros((count, len(signs))), 0.4
    weights = log_weight(offsets)
    # Drawing normals is the main cost, so each move reads one stock of them from another place.
    stock = rng.standard_normal(2 * offsets.size)
    for start in rng.integers(offsets.size, size=_MOVES):
        noise = stock[start : start + offsets.size].reshape(offsets.shape)
        moved = math.sqrt(1 - step**2) * offsets + noise @ (step * root)
        new = log_weight(moved)
        taken = new - weights > -rng.standard_exponential(count)
        offsets[taken], weights[taken] = moved[taken], new[taken]
        step = min(1.0, step * math.exp((taken.mean() - _ACCEPTED) / 2))
    return np.asarray(near.mean + offsets)
