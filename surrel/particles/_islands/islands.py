"""Island particle models (Vergé, Dubarry, Del Moral and Moulines, 2015).

Each island is a small particle system, whose mass estimates how much it should count. Left alone,
the islands never communicate, but their plain average keeps each one's bias, of order ``1 / size``.
Selecting whole islands by their masses removes that bias, and adds some variance.
"""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from surrel._common import ArgumentError, Floats, Ints, ModelError, Seed, checks
from surrel._common.sampling import effective_size
from surrel._problem.markov import check_function
from surrel._running.workers import Workers, open_workers
from surrel.particles import _returned
from surrel.particles._engine import (
    Scheme,
    Swarm,
    ancestors,
    independent_ancestors,
    log_sum,
    relative,
)
from surrel.particles._families import error_of_mean
from surrel.particles._returned import Array

Statistic = Callable[[Array], Any]
_FEW_FAMILIES = 5
_SCHEMES: dict[str, Scheme] = {"systematic": ancestors, "multinomial": independent_ancestors}


@dataclass(frozen=True, eq=False)
class FeynmanKac:
    """A Markov chain whose paths are weighted by a potential at every step.

    In a filter the chain is the hidden state, and the potential is an observation's likelihood.

    Parameters
    ----------
    initial, step : callable
        ``initial(rng, n)`` and ``step(rng, states, k)``, as for a `MarkovProblem`.
    log_potential : callable
        ``log_potential(states, k)`` gives a number for each state, at each step ``k`` from 0 to
        `n_steps`. ``-inf`` kills a particle. If it needs the state before, keep that in the state.
    n_steps : int
    """

    initial: Callable[..., Any]
    step: Callable[..., Any]
    log_potential: Callable[..., Any]
    n_steps: int

    def __post_init__(self) -> None:
        check_function("initial", self.initial, "rng", "n")
        check_function("step", self.step, "rng", "states", "k")
        check_function("log_potential", self.log_potential, "states", "k")
        object.__setattr__(self, "n_steps", checks.count("n_steps", self.n_steps, least=0))


@dataclass(frozen=True, kw_only=True, eq=False)
class Archipelago:
    """The weighted particles at the last step, from `run_islands`.

    Attributes
    ----------
    states : ndarray
        ``(islands, size, ...)``.
    weights : ndarray
        ``(islands, size)``, summing to 1.
    log_mass : float
        The logarithm of an unbiased estimate of the mean product of the potentials: in a filter,
        of the observations' likelihood.
    selections : tuple of int
        The steps after which islands were selected.
    warnings : tuple of str
    """

    states: Array = field(repr=False)
    weights: Floats = field(repr=False)
    log_mass: float
    selections: tuple[int, ...]
    warnings: tuple[str, ...]
    _origins: Ints = field(repr=False)

    def mean(self, statistic: Statistic | None = None) -> Any:
        """The weighted mean of ``statistic(states)``; by default, of the states themselves."""
        return np.tensordot(self.weights.ravel(), self._values(statistic), 1)[()]

    def interval(self, statistic: Statistic | None = None) -> tuple[Any, Any]:
        """The 95 % interval of `mean`, from the scatter between unrelated islands."""
        error = partial(error_of_mean, weights=self.weights.ravel(), origins=self._origins)
        mean, half = self.mean(statistic), np.apply_along_axis(error, 0, self._values(statistic))
        return mean - half, mean + half

    def _values(self, statistic: Statistic | None) -> Floats:
        states = self.states.reshape(self.weights.size, *self.states.shape[2:])
        values = np.array(states if statistic is None else statistic(states), dtype=float)
        if values.shape[:1] != states.shape[:1]:
            raise ArgumentError(
                f"statistic gave shape {values.shape}. It must give a row for each of the "
                f"{len(states)} states."
            )
        values[self.weights.ravel() == 0] = 0  # a killed particle may hold anything
        return values


def run_islands(
    model: FeynmanKac,
    *,
    islands: int = 100,
    size: int = 100,
    interaction: str = "adaptive",
    threshold: float | None = None,
    resampling: str = "systematic",
    groups: int = 16,
    rng: Seed = None,
    executor: int | Executor | Any = None,
) -> Archipelago:
    """Follow a Feynman-Kac model with islands of particles.

    An island that is not selected carries its weight over to the next step. The listing of B²ASIL
    in Vergé's slides (2015) forgets it there, which would bring the bias back.

    Parameters
    ----------
    model : FeynmanKac
    islands, size : int
        The number of islands, ``N1``, and of particles on each, ``N2``.
    interaction : "adaptive", "always" or "never"
        When whole islands are selected: once their masses are uneven (B²ASIL), at every step (the
        double bootstrap), or not at all, so that they are independent and count equally.
    threshold : float, optional
        The squared coefficient of variation of the masses, τ, above which ``"adaptive"`` selects.
        By default 1.
    resampling : "systematic" or "multinomial"
        Of particles and of islands. The sources' theory is for the second, which is noisier.
    groups : int
        The islands are moved in this many groups, each one array with random numbers of its own.
        So many workers can be busy. The answer depends on it, but not on the executor.
    rng : int, Generator or None
    executor : int, concurrent.futures.Executor or distributed.Client, optional
        Where the groups are moved: on that many local workers, or on yours.

    Raises
    ------
    ModelError
        If the model returns something unusable, or every particle is killed.
    """
    if not isinstance(model, FeynmanKac):
        raise ArgumentError(f"model must be an sr.particles.FeynmanKac, not {model!r}.")
    islands, size = checks.count("islands", islands), checks.count("size", size)
    checks.choice("resampling", resampling, _SCHEMES)
    uneven, draw = _threshold(interaction, threshold), _SCHEMES[resampling]
    members = np.array_split(np.arange(islands), min(islands, checks.count("groups", groups)))
    seed = checks.seeds(rng).seed
    with closing(open_workers(partial(_voyage, model, draw), executor)) as workers:
        move = partial(_move, workers, members, size, seed)
        if uneven is None:
            return _conclude(move(None, range(model.n_steps + 1)), (), equally=True)
        swarm, selections = move(None, range(1)), []
        selector = np.random.default_rng(seed)
        for k in range(model.n_steps):
            if islands / effective_size(relative(swarm.log_masses)) - 1 > uneven:
                swarm = swarm.select_islands(selector, draw)
                selections.append(k)
            swarm = move(swarm, range(k + 1, k + 2))
        return _conclude(swarm, tuple(selections), equally=False)


class _Particles(NamedTuple):
    states: Array
    origins: Ints
    """The island from which each descends."""


class _Leg(NamedTuple):
    """What a worker needs to take one group of islands through some steps."""

    swarm: Swarm[_Particles] | None
    members: Ints
    size: int
    steps: range
    seed: int


def _threshold(interaction: str, threshold: float | None) -> float | None:
    checks.choice("interaction", interaction, ("adaptive", "always", "never"))
    if threshold is None:
        return {"adaptive": 1.0, "always": -math.inf, "never": None}[interaction]
    if interaction != "adaptive":
        raise ArgumentError(f"threshold is for interaction='adaptive', not {interaction!r}.")
    return checks.number("threshold", threshold, above=0)


def _move(
    workers: Workers,
    groups: list[Ints],
    size: int,
    seed: int,
    swarm: Swarm[_Particles] | None,
    steps: range,
) -> Swarm[_Particles]:
    legs = (_Leg(swarm and swarm.islands(group), group, size, steps, seed) for group in groups)
    futures = [workers.submit(leg) for leg in legs]
    try:
        moved = Swarm.join([future.result() for future in futures])
    finally:
        for future in futures:
            future.cancel()
    if np.isneginf(moved.log_weights).all():
        raise ModelError(
            f"The particles died out: by step {steps[-1]}, log_potential had killed them all. "
            "Take more of them, or a gentler potential."
        )
    return moved


def _voyage(model: FeynmanKac, draw: Scheme, leg: _Leg) -> Swarm[_Particles]:
    key = np.random.SeedSequence(leg.seed, spawn_key=(leg.steps[0], int(leg.members[0])))
    rng, swarm, n = np.random.default_rng(key), leg.swarm, len(leg.members) * leg.size
    for k in leg.steps:
        if swarm is None:
            states = _returned.first_states(model.initial(rng, n), n)
            swarm = Swarm.start(_Particles(states, leg.members.repeat(leg.size)), len(leg.members))
        else:
            swarm = swarm.select(rng, draw=draw)
            old = swarm.states.states
            states = _returned.next_states("step", model.step(rng, old, k - 1), old.shape, k - 1)
        logs = _returned.numbers("log_potential", model.log_potential(states, k), n, k, logs=True)
        swarm = swarm.mutate(swarm.states._replace(states=states), logs)
    assert swarm is not None
    return swarm


def _conclude(swarm: Swarm[_Particles], selections: tuple[int, ...], equally: bool) -> Archipelago:
    (states, origins), masses = swarm.states, swarm.log_masses
    alive, warnings = masses > -np.inf, []
    weights = relative(swarm.log_weights)
    weights *= ((alive if equally else relative(masses)) / weights.sum(axis=1))[:, None]
    if equally:
        warnings.append(
            "Independent islands have a bias of order 1 / size, which the interval leaves out."
            + f" {np.sum(~alive)} of them died out, and do not count." * (not alive.all())
        )
    families = effective_size(np.bincount(origins, weights.ravel()).astype(float))
    if families < _FEW_FAMILIES:
        warnings.append(
            f"The weight descends from the equivalent of only {families:.0f} of the first islands, "
            "so intervals are wide and rough. Take more islands, or larger ones."
        )
    return Archipelago(
        states=states.reshape(*weights.shape, *states.shape[1:]),
        weights=weights / weights.sum(),
        log_mass=float(log_sum(masses) - math.log(len(masses))),
        selections=selections,
        warnings=tuple(warnings),
        _origins=origins,
    )
