"""Which assumptions matter? The distribution of uncertain parameters, given failure."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from surrel._common import ArgumentError, Seed, checks
from surrel._learning.method import ActiveLearning
from surrel._problem import Problem, statement
from surrel._problem.subspace import Subspace
from surrel._results import Result
from surrel._results.result import Provenance, provenance
from surrel._running import JournalPath
from surrel._studies.estimate import estimate
from surrel._studies.provenance import Learned
from surrel._studies.start import Start
from surrel.particles._parameters.averaged import averaged_problem
from surrel.particles._parameters.direct import on_model
from surrel.particles._parameters.ipmcmc import IPMCMC
from surrel.particles._parameters.learned import Belief, on_surrogate
from surrel.particles._parameters.parameters import Parameters
from surrel.particles._parameters.posterior import Assumed, Posterior


def given_failure(
    problem: Problem,
    priors: Mapping[str, Any],
    method: IPMCMC | None = None,
    *,
    laws: Mapping[str, Callable[..., Any]] | None = None,
    surrogate: bool | ActiveLearning = False,
    budget: int | None = None,
    rng: Seed = None,
    journal: JournalPath | None = None,
    executor: int | Executor | Any = None,
    batch: int | None = None,
    progress: bool | None = None,
    start: Start | None = None,
) -> Posterior:
    """Find the distribution of uncertain parameters given that the design fails, by i-PMCMC.

    A parameter whose distribution given failure is far from its prior must be known well.

    Parameters
    ----------
    problem : Problem
    priors : dict
        A SciPy distribution for each uncertain parameter; they are independent. A parameter is a
        constant among the problem's inputs, or an argument of a function in `laws`.
    method : IPMCMC, optional
    laws : dict, optional
        For each input whose distribution is uncertain, a function that gives that distribution from
        parameters, which it takes by name. It is much faster if it takes arrays, as SciPy's
        distributions do. An array's or a field's name gives that distribution to all its random
        entries.
    surrogate : bool or ActiveLearning
        Whether to learn a surrogate first, under the inputs' distribution averaged over the priors,
        and run i-PMCMC on that. Without one it takes millions of runs.
    budget : int, optional
        A hard cap on the model's runs: by default 300 with a surrogate, and 200 million without.
    rng, executor
        As for `estimate`.
    journal, batch, progress, start
        As for `estimate`, and only with a surrogate. The runs in `start` may be of any design.

    Examples
    --------
    >>> import surrel as sr
    >>> from scipy import stats
    >>> problem = sr.Problem(lambda y: y, {"y": stats.norm()}, fails_above=4, vectorized=True)
    >>> laws = {"y": lambda mean: stats.norm(mean, 1)}
    >>> found = sr.given_failure(problem, {"mean": stats.norm()}, laws=laws, rng=0)
    >>> round(found.mean["mean"], 1), round(found.std["mean"], 1)
    (2.2, 0.7)
    """
    method = IPMCMC() if method is None else method
    if not isinstance(problem, Problem) or problem.model is None:
        raise ArgumentError(f"problem must be an sr.Problem that has a model, not {problem!r}.")
    if not isinstance(method, IPMCMC):
        raise ArgumentError(
            f"method must be an sr.particles.IPMCMC(), not {method!r}. The laws are a keyword, "
            "laws={...}, and so is active learning: surrogate=sr.ActiveLearning()."
        )
    parameters = Parameters(problem, priors, laws)
    if isinstance(surrogate, ActiveLearning) or checks.flag("surrogate", surrogate):
        if method.levels is not None:
            raise ArgumentError("A surrogate places its own levels. Leave levels out.")
        averaged = averaged_problem(parameters)
        Subspace(statement(averaged).inputs).require_three_values("surrogate=True")
        learned = estimate(
            averaged,
            surrogate if isinstance(surrogate, ActiveLearning) else None,
            budget=budget,
            rng=rng,
            start=start,
            journal=journal,
            executor=executor,
            batch=batch,
            progress=progress,
        )
        # The seed may have come from the journal, and a resumed study must end as it would have.
        seed = checks.seeds(rng if learned.seed is None else learned.seed).seed
        belief = _belief(learned) if learned.surrogate else None
        found = on_surrogate(parameters, method, learned, belief, np.random.default_rng([seed, 1]))
        return replace(
            found, seed=learned.seed, _provenance=_assumed(parameters, provenance(learned))
        )
    costly = {"journal": journal, "batch": batch, "progress": progress, "start": start}
    for name, value in costly.items():
        if value is not None:
            raise ArgumentError(f"{name} is for a costly model. Give surrogate=True, or drop it.")
    budget = method.default_budget if budget is None else checks.count("budget", budget)
    seeds = checks.seeds(rng)
    found = on_model(parameters, method, budget, np.random.default_rng(seeds.seed), executor)
    return replace(found, seed=seeds.rng, _provenance=_assumed(parameters, None))


def _assumed(parameters: Parameters, runs: Provenance | None) -> Assumed:
    priors, uncertain = parameters.priors, parameters.uncertain
    return Assumed(parameters.stated, priors=priors, uncertain=uncertain, runs=runs)


def _belief(result: Result) -> Belief:
    learned = Learned.of(result, "given_failure")
    event, inputs = learned.last_round.failure.event, learned.problem.inputs
    return Belief(lambda x: event.moments(inputs.standard_rows(x))[:3], event.is_noisy)
