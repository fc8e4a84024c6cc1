"""A user's own map from independent standard normal variables to dependent inputs."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from surrel._common import ArgumentError, Floats

Maps: TypeAlias = tuple[Callable[[Floats], Any], Callable[[Floats], Any]]


class Rosenblatt:
    """The pair of functions, tried out on a fixed sample before any run depends on them."""

    def __init__(self, maps: Maps | None, names: Sequence[str]) -> None:
        if maps is None:
            raise ArgumentError(
                f"Input {names[0]!r} is None. Give it a distribution, or give rosenblatt."
            )
        if not names:
            raise ArgumentError("rosenblatt maps no input. Give None for each that it maps.")
        if not (isinstance(maps, tuple | list) and len(maps) == 2 and all(map(callable, maps))):
            raise ArgumentError(
                f"rosenblatt must be two functions, (to_physical, to_standard), not {maps!r}."
            )
        self._maps, self.names = maps, tuple(names)
        u = np.random.default_rng(0).standard_normal((2_000, len(names)))
        x = self.to_physical(u)
        if not np.allclose(self.to_standard(x), u, atol=1e-3):
            raise ArgumentError("rosenblatt's second function must undo its first, but does not.")
        low, self.median, high = np.quantile(x, [0.07, 0.5, 0.93], axis=0)
        self.spread = (high - low) / 3

    def to_physical(self, u: Floats) -> Floats:
        x = self._apply(0, u)
        if not np.isfinite(x).all():
            point = u[~np.isfinite(x).all(axis=1)][0].round(2).tolist()
            raise ArgumentError(
                f"rosenblatt's first function is not finite at {point}. Runs go far into the "
                "tails: reach the upper one through isf(norm.sf(u)), not ppf(norm.cdf(u))."
            )
        return x

    def to_standard(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):  # the callers refuse points that are out of range
            return self._apply(1, x)

    def _apply(self, which: int, points: Floats) -> Floats:
        if not len(points):
            return points
        mapped = np.asarray(self._maps[which](points.copy()), dtype=float)
        if mapped.shape != points.shape:
            raise ArgumentError(
                f"rosenblatt's functions must keep the shape {points.shape}, with a column for "
                f"each of {list(self.names)}, but one gave {mapped.shape}."
            )
        return mapped
