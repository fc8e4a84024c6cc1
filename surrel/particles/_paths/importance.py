"""Importance sampling of paths."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from surrel._common import ArgumentError, Floats, ModelError
from surrel._problem.markov import check_function
from surrel._results import Result
from surrel.particles import _returned
from surrel.particles._engine import Swarm
from surrel.particles._paths.chain import Chain, PathKeeper, Paths
from surrel.particles._paths.passage import independent_passages, step


@dataclass(frozen=True, kw_only=True)
class IS(PathKeeper):
    """Importance sampling: draw paths by your own step, which fails more often, and reweight.

    With a good kernel nothing is cheaper. With one that neglects a way of failing, the estimate is
    too low and its interval cannot show it. The default budget is 10,000 paths.

    A path stops when it fails, and the steps saved go to more paths. The sum of the weights is
    divided by the number of paths: Morio and Balesdent (2016, section 9.4) divide by the sum of all
    weights, which is biased for rare events.

    Parameters
    ----------
    step : callable, optional
        ``step(rng, states, k)`` gives the new states, and for each the logarithm of the ratio of
        the problem's transition density to this kernel's.
    initial : callable, optional
        ``initial(rng, n)`` gives first states and their log ratios likewise. Give either or both.
    keep_paths : bool
        Whether ``details["paths"]`` holds the failed paths, as for `GAISA`.
    """

    step: Callable[..., Any] | None = None
    initial: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.step is not None:
            check_function("step", self.step, "rng", "states", "k")
        if self.initial is not None:
            check_function("initial", self.initial, "rng", "n")

    def _estimate(self, chain: Chain) -> Result:
        if self.step is None and self.initial is None:
            raise ArgumentError(
                "IS needs your kernel: IS(step=...), which gives the new states and their log "
                "likelihood ratios. sr.particles.GAISA() and WIR() need none."
            )
        ratios = _Ratios()

        def start(size: int) -> Swarm[Paths]:
            if self.initial is None:
                return chain.start(size)
            drawn, logs = ratios.split("initial", self.initial(chain.rng, size), size, 0)
            swarm = chain.start(size, drawn)
            return swarm.mutate(swarm.states, logs)

        def advance(swarm: Swarm[Paths], k: int) -> Swarm[Paths]:
            if self.step is None:
                return step(chain, swarm, k)
            paths = swarm.states
            moved, logs = ratios.split("step", self.step(chain.rng, paths.states, k), swarm.size, k)
            states, margins = chain.arrive("IS's step", moved, paths.states.shape, paths.rows, k)
            return swarm.mutate(paths._replace(states=states, margins=margins), logs)

        failures, size = independent_passages(chain, start, advance, refill=True)
        nothing = "No path failed, which bounds nothing. Push harder, or try GAISA."
        warnings = ratios.warnings + (nothing,) * (not failures.weights.any())
        return chain.result(failures, size, 1.0, *warnings)


class _Ratios:
    """Watches the user's likelihood ratios. If they are right, their mean is at most 1."""

    def __init__(self) -> None:
        self._count, self._sum, self._squares = 0, 0.0, 0.0

    def split(self, name: str, returned: object, n: int, k: int) -> tuple[object, Floats]:
        if not isinstance(returned, tuple) or len(returned) != 2:
            raise ModelError(f"IS's {name} must give a pair: the states, and their log ratios.")
        logs = _returned.numbers(f"IS's {name}, as its log ratio,", returned[1], n, k, logs=True)
        # The cap can only lower the mean, and stops one wild ratio from hiding the rest.
        excess = np.expm1(np.minimum(logs, 3))
        self._count += n
        self._sum += float(excess.sum())
        self._squares += float(excess @ excess)
        return returned[0], logs

    @property
    def warnings(self) -> tuple[str, ...]:
        warning = (
            "The likelihood ratios average more than 1, so they are wrong, and so is the estimate. "
            "Each must be log(the problem's density) - log(the kernel's)."
        )
        return (warning,) * (self._sum > 5 * math.sqrt(self._squares) + 1e-9 * self._count)
