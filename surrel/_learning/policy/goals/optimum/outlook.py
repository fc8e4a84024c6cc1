"""What lies around a design, by the surrogate's mean. None of it is verified."""

import math
from dataclasses import replace

import numpy as np

from surrel._common import Floats
from surrel._learning.policy.goals.optimum.choice import Verified
from surrel._learning.policy.parametric.descent import Descent
from surrel._learning.policy.parametric.held import of_output
from surrel._learning.policy.parametric.search import Search
from surrel._learning.policy.parametric.tail import FINE_POINTS, Gauge, Tail
from surrel._learning.policy.round import Round

_LOOSEST = 0.9  # a probability of 1 has no quantile
_SLICE = np.linspace(-0.15, 0.15, 7)  # of a range: some decades of probability, as a rule
_LEAST_SHOWN = 1e-4  # of a target; a plot ends above it


def cost_at(search: Search, design: Floats, factor: float) -> float:
    """With the targets times `factor`. Infinite if no design would meet them."""
    descent = replace(search.descent, aims=np.minimum(factor * search.descent.aims, _LOOSEST))
    other = replace(search, descent=descent)
    rough = min(other.leader, other.best_near(design), key=lambda trial: trial.rank)
    best = other.refined(replace(descent, size=FINE_POINTS), rough)
    return math.inf if best.shortfall else best.cost


def along(descent: Descent, best: Verified, axis: int) -> Floats:
    """As one variable moves: the costs, and the largest probabilities over their targets."""
    space, design = descent.space, best.trial.design
    moved = space.snapped(design + np.outer(_SLICE, np.eye(len(design))[axis]))
    designs = np.unique([design, *filter(descent.allowed.has, moved)], axis=0)

    def taken(design: Floats, gauge: Gauge, target: float) -> float:
        place = space.sketch(design[None])
        return Tail.of_failures(gauge, place, space.inputs.dim, _LEAST_SHOWN * target)[1] / target

    pairs = list(zip(descent.gauges, best.targets, strict=True))
    worst = [max(taken(one, *pair) for pair in pairs) for one in designs]
    return np.array([descent.cost(designs, 0.0), worst])


def shares(fitted: Round, best: Verified) -> dict[str, float]:
    """How much of the system's target each output takes up by itself."""
    space, tail = best.held.space, best.trial.tails[0]
    v = space.place(best.trial.design, tail.u)
    return {
        name: float(tail.weights @ (Gauge(of_output(fitted, k)).latent(v) < 0) / best.targets[0])
        for k, name in enumerate(space.stated.limits.outputs)
    }
