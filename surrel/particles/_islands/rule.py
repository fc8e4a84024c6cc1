"""When islands should interact."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from surrel._common import ArgumentError, Seed, checks
from surrel._running import open_workers
from surrel.estimators._base import Z95
from surrel.particles._islands.islands import Archipelago, FeynmanKac, Statistic, run_islands


@dataclass(frozen=True, kw_only=True)
class InteractionRule:
    """The constants of the islands' errors, from `interaction_rule`.

    With ``N1`` islands of ``N2`` particles, independent islands have the mean squared error
    ``V / (N1 N2) + (B / N2)²``, and interacting ones ``(V + Ṽ) / (N1 N2)``.

    Attributes
    ----------
    bias, variance, added_variance : float
        ``B``, ``V`` and ``Ṽ``.
    bias_error, added_variance_error : float
        Their standard errors.
    warnings : tuple of str
    """

    bias: float
    bias_error: float
    variance: float
    added_variance: float
    added_variance_error: float
    warnings: tuple[str, ...] = ()

    def should_interact(self, islands: int, size: int) -> bool:
        """Whether interaction lowers the mean squared error: ``N2 < N1 B² / Ṽ``."""
        islands, size = checks.count("islands", islands), checks.count("size", size)
        return size * self.added_variance < islands * self.bias**2


def interaction_rule(
    model: FeynmanKac,
    statistic: Statistic | None = None,
    *,
    islands: int = 50,
    size: int = 20,
    interaction: str = "adaptive",
    resampling: str = "systematic",
    repeats: int = 200,
    rng: Seed = None,
    executor: int | Executor | Any = None,
) -> InteractionRule:
    """Measure what interaction gains and costs, by repeating small runs with and without it.

    The constants hold for large populations, so those of a small pilot guide a larger run. Under
    systematic resampling ``Ṽ`` is small, and is a constant only roughly.

    Parameters
    ----------
    model : FeynmanKac
    statistic : callable, optional
        Gives the one number for each state whose mean is wanted. By default, the state itself.
    islands, size : int
        Of the pilot runs.
    interaction : "adaptive" or "always"
        The kind that is weighed against none.
    repeats : int
        The number of runs of each kind.
    resampling, rng, executor
        As for `run_islands`. The executor takes whole runs.
    """
    islands, size = checks.count("islands", islands, least=2), checks.count("size", size)
    checks.choice("interaction", interaction, ("adaptive", "always"))
    repeats, seed = checks.count("repeats", repeats, least=10), checks.seeds(rng).seed
    run = partial(run_islands, model, islands=islands, size=size, resampling=resampling, groups=1)
    task = partial(_pair, run, statistic, interaction)
    first = task(seed)  # here, so that a fault shows before the workers are given anything
    with closing(open_workers(task, executor)) as workers:
        futures = [workers.submit(seed + k) for k in range(1, repeats)]
        means = np.array([first, *(future.result() for future in futures)])
    # Interacting islands have the bias of one system of all the particles.
    gaps = (means[:, 0] - means[:, 1]) * size / (1 - 1 / islands)
    apart, together = (islands * size * repeats / (repeats - 1) * (means - means.mean(0)) ** 2).T
    bias, bias_error = float(gaps.mean()), float(gaps.std(ddof=1)) / math.sqrt(repeats)
    added = float(np.mean(together - apart))
    added_error = float(np.std(together - apart, ddof=1)) / math.sqrt(repeats)
    measures = ("bias", bias, bias_error), ("added variance", added, added_error)
    return InteractionRule(
        bias=bias,
        bias_error=bias_error,
        variance=float(apart.mean()),
        added_variance=max(added, 0.0),
        added_variance_error=added_error,
        warnings=tuple(
            f"The {name} is too small to tell from zero in {repeats} repeats, so the rule is rough."
            for name, value, error in measures
            if abs(value) < Z95 * error
        ),
    )


def _pair(
    run: Callable[..., Archipelago], statistic: Statistic | None, kind: str, seed: int
) -> list[float]:
    """The mean without interaction, and with it."""
    means = [run(interaction=each, rng=seed).mean(statistic) for each in ("never", kind)]
    if np.size(means[0]) != 1:
        raise ArgumentError("The rule is for one mean: statistic must give one number a state.")
    return [mean.item() for mean in means]
