"""Run paths, each from its own step, until they cross a level."""

from typing import NamedTuple

import numpy as np

from surrel._common import Floats, Ints
from surrel._common.sampling import chunk_sizes
from surrel.particles._engine import stack, take
from surrel.particles._paths.chain import Chain, Paths
from surrel.particles._returned import Array


class Sweep(NamedTuple):
    entrances: Paths
    """Where the paths that crossed first did so, earliest first."""
    lowest: Floats
    """Every path's lowest margin."""


class _Running(NamedTuple):
    rows: Ints
    states: Array
    margins: Floats
    lowest: Floats


def sweep(chain: Chain, start: Paths, level: float, stops: Floats) -> Sweep:
    """Note where each path first falls below `level`, and end it once it is below its own stop.

    The paths of `start` are in order of their steps, and of their rows. The user's function takes
    one step number at a time, so there is one pass over time, which each path joins in its turn.
    """
    lowest = np.full(len(stops), np.inf)
    waiting = _Running(start.rows, start.states, start.margins, lowest)
    running, entrances, joined = take(waiting, slice(0)), [take(start, slice(0))], 0
    for k in range(start.steps[0], chain.n_steps + 1):
        if (due := int(start.steps.searchsorted(k, side="right"))) > joined:
            running, joined = stack([running, take(waiting, slice(joined, due))]), due
        rows, states, margins, low = running
        below = np.flatnonzero(margins < level)
        if len(new := below[low[below] >= level]):
            steps, origins = np.full(len(new), k), start.origins[rows[new]]
            entrances.append(Paths(states[new], margins[new], steps, origins, rows[new]))
        np.minimum(low, margins, out=low)
        if len(ended := below[margins[below] < stops[rows[below]]]):
            lowest[rows[ended]] = low[ended]
            rows, states, _, low = running = take(running, np.delete(np.arange(len(rows)), ended))
        if len(rows) and k < chain.n_steps:
            running = _Running(rows, *chain.step(states, rows, k), low)
    lowest[running.rows] = running.lowest
    return Sweep(stack(entrances), lowest)


def lowest_margins(chain: Chain) -> Floats:
    """Spend the budget on independent whole paths."""
    return np.concatenate(
        [
            sweep(chain, chain.start(size).states, -np.inf, np.full(size, -np.inf)).lowest
            for size in chunk_sizes(chain.left, 8)
        ]
    )
