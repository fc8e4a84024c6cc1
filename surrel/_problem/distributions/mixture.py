"""A distribution that is one of several, each with its chance."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from surrel._common import ArgumentError, Floats, checks
from surrel._problem.distributions.derived import tabulated
from surrel._problem.distributions.groups import is_constant
from surrel._problem.distributions.law import LOWER, UPPER, Law
from surrel._problem.distributions.marginal import Marginal

_ROUNDED = 2e-3  # lets three weights of 0.333 pass
_SOLVED = 1e-14  # a relative error in a tail that is rounding


def mixture(parts: Sequence[Any], weights: Sequence[float]) -> Any:
    """The distribution that is each of the `parts` with the probability in `weights`.

    A part is a distribution or a number, so ``mixture([0, snow], [0.7, 0.3])`` is a load that is
    zero seven times in ten.
    """
    lists = all(isinstance(given, list | tuple | np.ndarray) for given in (parts, weights))
    if not lists or len(parts) != len(weights) or len(parts) < 2:
        raise ArgumentError("mixture: give a list of two or more parts, and a weight for each.")
    shares = np.array([checks.number("mixture: a weight", weight, above=0) for weight in weights])
    if abs(shares.sum() - 1) > _ROUNDED:
        raise ArgumentError(f"mixture: the weights must add up to 1, not to {shares.sum():g}.")
    laws: list[tuple[float, Marginal]] = []
    values: dict[float, float] = {}
    for share, part in zip((shares / shares.sum()).tolist(), parts, strict=True):
        if is_constant(part):
            steps: Any = [(checks.number("mixture: a part", part), 1.0)]
        elif (law := Marginal.of(part, "mixture: a part that is no number")).is_discrete:
            steps = zip(*law.table(), strict=True)
        else:
            steps = ()
            laws.append((share, law))
        for value, chance in steps:
            values[value] = values.get(value, 0) + share * chance
    values = dict(sorted(values.items()))
    if not laws:
        return tabulated(np.array(list(values)), np.array(list(values.values())))
    return Mixture(laws, values)


class Mixture(Law):
    def __init__(self, laws: list[tuple[float, Marginal]], values: dict[float, float]) -> None:
        self._laws, self._constants = laws, values
        self.atoms = np.unique(np.concatenate([list(values), *(law.atoms for _, law in laws)]))
        self.bulk = min(law.bulk for _, law in laws)
        self.warnings = tuple(warning for _, law in laws for warning in law.warnings)
        if len(laws) == 1:
            self.characteristic = laws[0][1].characteristic
            self.stated_fractile = laws[0][1].stated_fractile
        self._chances = np.array([values.get(atom, 0) for atom in self.atoms.tolist()], float)
        self._passed = {s: np.append(0, np.cumsum(self._chances[::-s])) for s in (LOWER, UPPER)}
        """The constants' chances, summed from each side inward."""

    def tail(self, x: Floats, side: int) -> Floats:
        below = np.searchsorted(self.atoms, x, side="right")
        constants = self._passed[side][below if side == LOWER else len(self.atoms) - below]
        total = constants + sum(share * law.tail(x, side) for share, law in self._laws)
        return np.asarray(np.minimum(total, 1))

    def quantile(self, q: Floats, side: int) -> Floats:
        atoms, starts, ends = self._steps[side]
        passed = np.searchsorted(ends, q, side="left" if side == LOWER else "right")
        x, start = np.append(atoms, np.nan)[passed], np.append(starts, np.inf)[passed]
        between = q <= start if side == LOWER else q < start
        if len(self._laws) == 1:
            share, law = self._laws[0]
            rest = (q - self._passed[side][passed])[between] / share
            x[between] = law.quantile(rest.clip(np.finfo(float).tiny, 1 - 1e-16), side)
        elif between.any():
            x[between] = self._solved(q[between], side)
        return x

    def log_density(self, x: Floats) -> Floats:
        terms = [math.log(share) + law.law.logpdf(x) for share, law in self._laws]
        return np.asarray(special.logsumexp(terms, axis=0))

    def support(self) -> tuple[float, float]:
        ends = [*self._constants, *(end for _, law in self._laws for end in law.support)]
        return min(ends), max(ends)

    @property
    def description(self) -> str:
        parts = [(chance, f"{value:g}") for value, chance in self._constants.items()]
        if len(parts) > 3:
            parts = [(self._chances.sum(), f"one of {len(parts)} values")]
        parts += [(share, str(law)) for share, law in self._laws]
        return " or ".join(f"{part} with probability {share:.6g}" for share, part in parts)

    @cached_property
    def alternatives(self) -> Mapping[str, Any]:
        def under(name: str) -> Mixture:
            laws = [(w, Marginal(m.name, m.alternatives.get(name, m.law))) for w, m in self._laws]
            return Mixture(laws, self._constants)

        return {name: under(name) for _, law in self._laws for name in law.alternatives}

    @cached_property
    def _moments(self) -> tuple[float, float]:
        parts = [(chance, value, 0.0) for value, chance in self._constants.items()]
        with np.errstate(all="ignore"):
            parts += [(share, law.law.mean(), law.std) for share, law in self._laws]
            shares, means, sds = np.transpose(parts)
            mean = float(shares @ means)
            return mean, float(shares @ (sds**2 + (means - mean) ** 2))

    @cached_property
    def _steps(self) -> dict[int, tuple[Floats, Floats, Floats]]:
        """From each side inward: the atoms, and the tails at which their steps start and end."""
        before, at = np.nextafter(self.atoms, -np.inf), self.atoms
        return {
            LOWER: (at, self.cdf(before), self.cdf(at)),
            UPPER: (at[::-1], self.sf(at)[::-1], self.sf(before)[::-1]),
        }

    def _solved(self, q: Floats, side: int) -> Floats:
        """No part may hold more than `q` alone, and at least one has a tail that large."""
        own = [side * law.quantile(q, side) for _, law in self._laws]
        own += [np.full(len(q), side * value) for value in self._constants]
        alone = [
            np.where(q < share, side * law.quantile(np.minimum(q / share, 1), side), -np.inf)
            for share, law in self._laws
        ]
        ends = side * np.array([np.max([np.min(own, axis=0), *alone], axis=0), np.max(own, axis=0)])
        ends = np.sort(np.nan_to_num(ends), axis=0)

        def excess(x: Floats, q: Floats) -> Floats:
            tail = self.tail(x, side)
            # Across a gap between the parts the tail is level, and the root is the gap's start.
            return np.where(tail == q, -side * 10 * _SOLVED, (tail - q) / (tail + q))

        found = elementwise.find_root(excess, tuple(ends), args=(q,), tolerances={"fatol": _SOLVED})
        # Where one part holds the whole tail, the root is an end, and rounding may put it outside.
        nearer = np.where(np.abs(found.f_bracket[0]) < np.abs(found.f_bracket[1]), *found.bracket)
        return np.asarray(np.where(found.success, found.x, nearer))
