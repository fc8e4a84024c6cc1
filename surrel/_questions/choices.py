"""Where each method is a good choice, best first. docs/choosing.md has the same tables.

The questions are those of Morio and Balesdent (2016, chapters 14 and 15). The limits are orders of
magnitude, from theirs and from ``python -m benchmarks.estimators.choosing``.
"""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from enum import StrEnum
from typing import Any

from surrel import estimators, extremes, particles
from surrel._learning.method import MOST_INPUTS, ActiveLearning


class Need(StrEnum):
    ONE_REGION = "one failure region"
    SMOOTH = "a smooth model"
    ENTRIES = "an output or an entry for each way to fail"
    GRADUAL = "a failure that builds up"
    KERNEL = "a kernel of yours"
    NO_INTERVAL = "need_interval=False"


@dataclass(frozen=True)
class Choice:
    """A method, and one set of circumstances that it suits."""

    method: Callable[..., Any]
    reason: str
    _: KW_ONLY
    least_runs: tuple[int, ...]
    """The coefficients of a polynomial in the number of inputs, from the constant up."""
    most_runs: float = math.inf
    most_inputs: float = math.inf
    least_failures: float = 0
    """The least product of runs and probability."""
    needs: tuple[Need, ...] = ()


_REGULAR = Need.ONE_REGION, Need.SMOOTH
_COUNTING: dict[str, Any] = {"least_runs": (1_000,), "least_failures": 400}  # an error of 5 %
_FITTING: dict[str, Any] = {"least_runs": (100,), "least_failures": 0.1}
_LEARNING: dict[str, Any] = {"least_runs": (20, 1), "most_runs": 2_000}

STATIC = (
    Choice(
        estimators.QMC,
        "It assumes nothing, and spreads its points more evenly than chance.",
        most_inputs=20_000,
        **_COUNTING,
    ),
    Choice(estimators.CMC, "It assumes nothing, and its interval is exact.", **_COUNTING),
    Choice(
        ActiveLearning,
        "It needs by far the fewest runs, and probes for regions that its surrogate has missed.",
        most_inputs=20,
        **_LEARNING,
    ),
    Choice(
        ActiveLearning,
        "It needs by far the fewest runs, if the model is simple enough to learn in many inputs.",
        most_inputs=MOST_INPUTS,
        needs=_REGULAR,
        **_LEARNING,
    ),
    Choice(
        ActiveLearning,
        "It needs by far the fewest runs, and learns each entry, which is simpler than the worst.",
        most_inputs=MOST_INPUTS,
        needs=(Need.ENTRIES, Need.SMOOTH),
        **_LEARNING,
    ),
    Choice(
        estimators.LineSampling,
        "It is very precise on a nearly flat limit state, however many the inputs.",
        least_runs=(500, 5),
        most_inputs=20_000,
        needs=_REGULAR,
    ),
    Choice(
        estimators.LineSampling,
        "It gives each design point its own lines, and is very precise once it has found them all.",
        least_runs=(0, 500),
        most_inputs=20,
        needs=(Need.SMOOTH,),
    ),
    Choice(
        estimators.ADS,
        "It needs no slope, finds separate regions, and aims its rays at those that matter.",
        least_runs=(0, 500),
        most_inputs=3,
    ),
    Choice(
        estimators.NAIS,
        "It fits its density to failure regions of any shape and number.",
        least_runs=(1_000,),
        most_inputs=10,
    ),
    Choice(
        estimators.IS,
        "It samples around each design point, and finds them without gradients.",
        least_runs=(1_000, 100),
        most_inputs=10,
    ),
    Choice(
        estimators.IS,
        "It samples around the design point, and finds it without gradients.",
        least_runs=(1_000, 90),
        most_inputs=100,
        needs=(Need.ONE_REGION,),
    ),
    Choice(
        estimators.CrossEntropy,
        "It fits a density with few parameters, and so reaches tens of inputs.",
        least_runs=(1_000, 100),
        most_inputs=50,
        needs=(Need.ONE_REGION,),
    ),
    Choice(
        estimators.DirectionalSampling,
        "It favours no direction, and counts every crossing of each ray.",
        least_runs=(0, 1_000),
        most_inputs=5,
    ),
    Choice(
        estimators.AST,
        "It copes with many inputs and many regions at once, but is less precise.",
        least_runs=(3_000,),
    ),
    Choice(
        estimators.MovingParticles,
        "It reaches as far as AST, has no levels, and gives sensitivities at no extra runs.",
        least_runs=(10_000,),
    ),
    Choice(
        estimators.SORM,
        "It corrects FORM for curvature, but has no error control.",
        least_runs=(20, 20, 1),
        needs=(*_REGULAR, Need.NO_INTERVAL),
    ),
    Choice(
        estimators.FORM,
        "It gives the design point in few runs, but has no error control and can be far off.",
        least_runs=(10, 10),
        needs=(*_REGULAR, Need.NO_INTERVAL),
    ),
)

MARKOV = (
    Choice(particles.CMC, "It assumes nothing, and its interval is exact.", **_COUNTING),
    Choice(
        particles.IS,
        "With a good kernel nothing is cheaper, but one that neglects a way of failing misleads.",
        least_runs=(100,),
        needs=(Need.KERNEL,),
    ),
    Choice(
        particles.WIR,
        "It copies the paths that are gaining on the limit, and tunes itself.",
        least_runs=(1_000,),
        needs=(Need.GRADUAL,),
    ),
    Choice(
        particles.GAISA,
        "It needs only a score that rises as failure nears, whenever that happens.",
        least_runs=(1_000,),
    ),
    Choice(particles.PathMaxima, "It gives a rough idea from a few plain paths.", **_FITTING),
)

FIXED_SAMPLE = (
    Choice(
        extremes.peaks_over_threshold,
        "It needs no new run, and uses every large value.",
        **_FITTING,
    ),
    Choice(
        extremes.block_maxima,
        "It needs no new run, and suits values that are maxima already.",
        **_FITTING,
    ),
)
