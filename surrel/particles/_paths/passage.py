"""Weighted paths, moved in step, each of which is taken out at the moment that it fails.

What a path does after failing is of no interest, and weighing it further would only add variance.
"""

from collections.abc import Callable

import numpy as np

from surrel._common.sampling import chunk_sizes, resample
from surrel.particles._engine import Swarm, stack, take
from surrel.particles._paths.chain import Chain, Failures, Paths

_MOST_REFILL = 3  # times the budget; a path that fails at step 0 costs nothing
Advance = Callable[[Swarm[Paths], int], Swarm[Paths]]
"""Takes a swarm from step ``k`` to the next."""


def first_passages(chain: Chain, swarm: Swarm[Paths], advance: Advance) -> Failures:
    found, count, size = [_failures(chain, swarm.keep(np.arange(0)), 0)], 0, swarm.size
    for k in range(chain.n_steps + 1):
        failed = swarm.states.margins < 0
        if failed.any():
            found.append(_failures(chain, swarm.keep(failed), k))
            swarm, count = swarm.keep(~failed), count + int(failed.sum())
        if count > 2 * size:  # selection replaces the failed paths, so there is no end to them
            found, count = [_thin(stack(found), size, chain.rng)], size
        if k == chain.n_steps or not swarm.size:
            break
        swarm = advance(swarm, k)
    return stack(found)


def independent_passages(
    chain: Chain, start: Callable[[int], Swarm[Paths]], advance: Advance, *, refill: bool
) -> tuple[Failures, int]:
    """Run paths that are never selected, a batch at a time. Also gives their number.

    With `refill`, the steps that failed paths leave unspent go to new paths.
    """
    batches, total = [], 0
    while not total or (refill and total < _MOST_REFILL * chain.budget and chain.left > total / 50):
        for size in chunk_sizes(chain.left, 8):
            batch = first_passages(chain, start(size), advance)
            batches.append(
                batch._replace(weights=batch.weights * size, origins=batch.origins + total)
            )
            total += size
    failures = stack(batches)
    return failures._replace(weights=failures.weights / total), total


def step(chain: Chain, swarm: Swarm[Paths], k: int) -> Swarm[Paths]:
    """Advance by the chain's own distribution."""
    states, margins = chain.step(swarm.states.states, swarm.states.rows, k)
    return Swarm(swarm.states._replace(states=states, margins=margins), swarm.log_weights)


def _thin(failures: Failures, size: int, rng: np.random.Generator) -> Failures:
    """Keep the total weight and, by resampling in order of origin, nearly each family's."""
    order = np.argsort(failures.origins, kind="stable")
    if not (total := failures.weights.sum()):
        return take(failures, slice(0))
    index, shares = resample(failures.weights[order], size, rng)
    return take(failures, order[index])._replace(weights=shares * total)


def _failures(chain: Chain, failed: Swarm[Paths], k: int) -> Failures:
    paths = failed.states._replace(steps=np.full(failed.size, k))
    return chain.failures(paths, failed.log_weights)
