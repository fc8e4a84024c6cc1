"""Each step's random numbers derive from the seed and the number of runs, and from nothing else."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """The independent random streams of one step."""

    FIT, ASSESS, REPORT, CHOOSE, OPEN, LEVEL, FORECAST = range(7)


def generator(seed: int, stream: Stream, step: int) -> np.random.Generator:
    return np.random.default_rng([seed, stream, step])
