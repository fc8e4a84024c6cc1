"""Weighted importance resampling."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from surrel._common import Floats, checks
from surrel._common.sampling import effective_size
from surrel._results import Result
from surrel.estimators._base import zero_failure_bound
from surrel.particles._engine import Swarm, relative
from surrel.particles._paths.chain import Chain, PathKeeper, Paths
from surrel.particles._paths.passage import first_passages, step

# Some paths are selected more weakly. With alpha alone, those that are low now and rise later are
# lost, and a long watch on a steady process ends far too low with a narrow interval.
_STRENGTHS, _SHARES = np.array([1, 2 / 3, 1 / 3, 0]), np.array([0.5, 0.25, 0.15, 0.1])
_LEAST_EFFECTIVE_SHARE = 0.7
_PILOT_RUNS = 5
_PILOT_SHARE = 0.03  # of the budget, for each run
_LARGEST_STRIDE = 2.5  # standard deviations of the log potential; a pilot sees no further


@dataclass(frozen=True, kw_only=True)
class WIR(PathKeeper):
    """Weighted importance resampling (Del Moral and Garnier, 2005).

    Paths move by their own distribution, all in step, and those that near the limit are copied at
    the expense of the others. It suits a failure that builds up over the whole time. The default
    budget is 10,000 paths. ``details["alpha"]`` is the strength that was used.

    Morio and Balesdent (2016) follow the running maximum to the last step, and select at every
    step. Here a path is counted when it fails, selection waits until the weights are uneven, and
    half the paths are selected more weakly, which bounds the weights.

    Parameters
    ----------
    alpha : float, optional
        The strength of the selection, per unit of score. By default pilot runs find it, and take
        up to 15 % of the budget.
    potential : "increment" or "value"
        A step's potential is ``exp(alpha * rise in score)``, or ``exp(alpha * score)``, for which
        the book writes β. The first is usually better.
    keep_paths : bool
        Whether ``details["paths"]`` holds the failed paths, as for `GAISA`.
    """

    alpha: float | None = None
    potential: str = "increment"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.alpha is not None:
            checks.number("alpha", self.alpha, above=0)
        checks.choice("potential", self.potential, ("increment", "value"))

    def _estimate(self, chain: Chain) -> Result:
        alpha = _tune(chain, self.potential) if self.alpha is None else float(self.alpha)
        size = chain.left
        tilt = _Tilt(chain, alpha, self.potential, chain.start(size))
        failures = first_passages(chain, tilt.first, tilt.advance)
        nothing = "No path failed, which bounds nothing. Raise alpha or the budget, or try GAISA."
        warnings = (nothing,) * (tilt.selected and not failures.weights.any())
        bound = 1.0 if tilt.selected else zero_failure_bound(size)
        return chain.result(failures, size, bound, *warnings, alpha=alpha)


class _Tilt:
    """Selects by the product of a path's potentials, ``exp(alpha * height)``.

    The weights stay the problem's own: what selection gives a path in copies, it takes in weight.
    """

    def __init__(self, chain: Chain, alpha: float, potential: str, first: Swarm[Paths]) -> None:
        self._chain, self._alphas, self.first = chain, alpha * _STRENGTHS[:, None], first
        self._past = np.zeros(first.size) if potential == "value" else None
        self.selected = False

    def heights(self, paths: Paths) -> Floats:
        """Increments add up to the latest score; values, to the sum of all so far."""
        return -paths.margins if self._past is None else self._past[paths.rows] - paths.margins

    def tilted(self, swarm: Swarm[Paths]) -> Floats:
        """The paths' shares of the weight, in a row for each strength."""
        weights = relative(swarm.log_weights + self._alphas * self.heights(swarm.states))
        weights /= weights.sum(axis=1, keepdims=True)
        return weights

    def advance(self, swarm: Swarm[Paths], k: int) -> Swarm[Paths]:
        chances = _SHARES @ self.tilted(swarm)
        if effective_size(chances) < _LEAST_EFFECTIVE_SHARE * self.first.size:
            swarm = self._select(swarm, chances)
        if self._past is not None:
            self._past[swarm.states.rows] -= swarm.states.margins
        return step(self._chain, swarm, k)

    def _select(self, swarm: Swarm[Paths], chances: Floats) -> Swarm[Paths]:
        favours, rows = np.empty(self.first.size), swarm.states.rows
        favours[rows] = np.log(np.maximum(chances, 1e-300)) - swarm.log_weights[0]
        chosen = swarm.mutate(swarm.states, favours[rows]).select(self._chain.rng, len(favours))
        parents, self.selected = chosen.states.rows, True
        if self._past is not None:
            self._past = self._past[parents]
        return self._chain.branch(chosen.mutate(chosen.states, -favours[parents]))


class _Response(NamedTuple):
    """How the selected paths stand at one step."""

    gap: float
    """From the limit to one standard deviation short of their mean margin."""
    slope: float
    """The rate at which their mean margin falls with alpha."""
    spread: float
    """The standard deviation of their heights."""


def _tune(chain: Chain, potential: str) -> float:
    """Newton's method for the least alpha at which the selected paths come near the limit.

    A search for the least variance would need runs as large as the final one.
    """
    alpha, size = 0.0, min(int(_PILOT_SHARE * chain.budget), 2_000)
    for _ in range(_PILOT_RUNS if size >= 3 else 0):
        responses = (r for r in _pilot(chain, alpha, potential, size) if r.slope > 0)
        nearest = min(responses, key=lambda r: r.gap / r.slope, default=None)
        if nearest is None:
            break
        reach = _LARGEST_STRIDE / nearest.spread
        change = float(np.clip(nearest.gap / nearest.slope, -alpha / 2, reach))
        alpha += change
        if abs(change) <= 0.1 * alpha:
            break
    return alpha


def _pilot(chain: Chain, alpha: float, potential: str, size: int) -> Iterator[_Response]:
    swarm = chain.start(size)
    tilt = _Tilt(chain, alpha, potential, swarm)
    for k in range(chain.n_steps):
        swarm = tilt.advance(swarm, k)
        weights = tilt.tilted(swarm)[0]
        margins, heights = swarm.states.margins, tilt.heights(swarm.states)
        mean = weights @ margins
        margins, heights = margins - mean, heights - weights @ heights
        gap = mean - math.sqrt(weights @ margins**2)
        spread = math.sqrt(weights @ heights**2)
        yield _Response(gap, -weights @ (margins * heights), spread)
