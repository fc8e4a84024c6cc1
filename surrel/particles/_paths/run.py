"""Run a method on a Markov problem. Budgets count whole paths' worth of steps."""

from dataclasses import replace

import numpy as np

from surrel import estimators
from surrel._common import ArgumentError, Seed, checks
from surrel._problem import MarkovProblem
from surrel._problem.markov import limits_of
from surrel._results import Quantile, Result
from surrel.particles._levels import sole_limit
from surrel.particles._paths.chain import Chain, ChainMethod, PathKeeper
from surrel.particles._paths.crude import CMC
from surrel.particles._paths.gaisa import GAISA


def estimate_chain(
    problem: MarkovProblem, method: object = None, *, budget: int | None = None, rng: Seed = None
) -> Result:
    """The probability that a path ever fails; by default, by `GAISA`."""
    method, seeds = _checked(method), checks.seeds(rng)
    return replace(method._estimate(_chain(problem, method, budget, seeds.seed)), seed=seeds.rng)


def quantile_chain(
    problem: MarkovProblem,
    probability: float,
    method: object = None,
    *,
    budget: int | None = None,
    rng: Seed = None,
) -> Quantile:
    """The limit that a path exceeds with this probability, on the side of the problem's own."""
    method = _checked(method)
    probability = checks.number("probability", probability, above=0, below=1)
    sole_limit(limits_of(problem), "a quantile")
    chain = _chain(problem, method, budget, checks.seeds(rng).seed)
    if chain.keep_paths:
        raise ArgumentError("A quantile has no failed paths to keep. Leave keep_paths out.")
    return method._quantile(chain, probability)


def _checked(method: object) -> ChainMethod:
    if method is None:
        return GAISA()
    if isinstance(method, estimators.CMC):  # the same method, under the same name
        return CMC()
    if not isinstance(method, ChainMethod):
        raise ArgumentError(
            "The method for a MarkovProblem must come from sr.particles, as sr.particles.GAISA(), "
            f"WIR(), IS(step=...), CMC() and PathMaxima() do. It cannot be {method!r}."
        )
    return method


def _chain(problem: MarkovProblem, method: ChainMethod, budget: int | None, seed: int) -> Chain:
    budget = method.default_budget if budget is None else checks.count("budget", budget)
    keep_paths = isinstance(method, PathKeeper) and method.keep_paths
    return Chain(problem, budget, np.random.default_rng(seed), keep_paths)
