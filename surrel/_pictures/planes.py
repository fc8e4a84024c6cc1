"""The plane in which to look at the runs: that of two inputs, or that in which failure lies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surrel._common import Bools, Floats, Ints, Margin
from surrel._problem import Inputs, Statement

_MOST_NAMED, _WORTH_NAMING = 3, 0.04  # inputs on an axis, and the least share of its length²
_SLIDES = np.linspace(-6, 6, 49)  # standard deviations, at which a line is searched for the limit
_LONGEST_SLIDE = 2.0  # a run that needs more belongs to a region that the plane does not show


@dataclass(frozen=True, eq=False)
class TwoInputs:
    """In their own units, with the other inputs held at the standard normal point `anchor`."""

    inputs: Inputs
    pair: Ints
    anchor: Floats

    def places(self, x: Floats, u: Floats) -> Floats:
        return in_own_units(self.inputs, x, u)[:, self.pair]

    def points(self, places: Floats) -> Floats:
        """In standard normal space; not finite where the distributions allow none."""
        inputs, anchor = self.inputs, self.anchor[None]
        shown = np.tile(in_own_units(inputs, inputs.to_physical(anchor), anchor), (len(places), 1))
        shown[:, self.pair] = places
        terms = shown.copy()
        terms[:, list(inputs.plain)] = 0
        x = inputs.to_physical(terms)
        x[:, list(inputs.plain.values())] = shown[:, list(inputs.plain)]
        return inputs.to_standard(x)

    def labels(self, problem: Statement) -> list[str]:
        return [problem.label(self.inputs.random[j]) for j in self.pair]


@dataclass(frozen=True, eq=False)
class TwoDirections:
    """Through the origin of standard normal space. The first of the `axes` points at failure."""

    inputs: Inputs
    axes: Floats

    @classmethod
    def through(cls, inputs: Inputs, failures: Floats, weights: Floats) -> "TwoDirections":
        """The second axis leads to another region, or else along the sharpest bend."""
        spread = (failures.T * weights) @ failures
        basis = np.linalg.eigh(spread).eigenvectors[:, :-3:-1].T
        flat = failures @ basis.T
        near = flat @ flat[np.argmin(np.sum(failures**2, axis=1))] > 0
        a, b = weights[near] @ flat[near] if near.any() else (1, 0)
        return cls(inputs, np.array([[a, b], [-b, a]]) @ basis / np.hypot(a, b))

    def places(self, x: Floats, u: Floats) -> Floats:
        return u @ self.axes.T

    def points(self, places: Floats) -> Floats:
        return places @ self.axes

    def labels(self, problem: Statement) -> list[str]:
        titles = "toward failure", "across"
        return [
            f"{title}, in standard deviations\n{self._mix(axis)}"
            for title, axis in zip(titles, self.axes, strict=True)
        ]

    def straightened(self, margin: Margin, u: Floats) -> Floats:
        """Each run's place, slid along an axis to its own distance from the limit state.

        The limit state bends in the directions that are not shown, so a plain projection would put
        runs close to it on its wrong side.
        """
        places = u @ self.axes.T
        own = np.column_stack([_to_the_limit(margin, u, axis) for axis in self.axes])
        flat = [_to_the_limit(margin, self.points(places), axis) for axis in self.axes]
        slides = np.nan_to_num(np.column_stack(flat) - own, nan=np.inf)
        rows, along = np.arange(len(u)), (np.abs(slides[:, 0]) > _LONGEST_SLIDE).astype(int)
        least = slides[rows, along]
        places[rows, along] += np.where(np.abs(least) <= _LONGEST_SLIDE, least, 0)
        return places

    def _mix(self, axis: Floats) -> str:
        """Such as "load up, strength down"."""
        moves = self.inputs.correlated(axis[None])[0]
        parts = {name: moves[variables] for name, variables in self.inputs.varying.items()}
        shares = {name: float(part @ part / (moves @ moves)) for name, part in parts.items()}
        ranked = sorted(shares, key=lambda name: -shares[name])
        named = [n for n in ranked[:_MOST_NAMED] if shares[n] > _WORTH_NAMING] or ranked[:1]
        ways = {n: "" if len(parts[n]) > 1 else " ↑" if parts[n][0] > 0 else " ↓" for n in named}
        rest = sum(shares[name] for name in ranked[len(named) :])
        return ", ".join(n + way for n, way in ways.items()) + " and others" * (
            rest > _WORTH_NAMING
        )


Plane = TwoInputs | TwoDirections


def in_own_units(inputs: Inputs, x: Floats, u: Floats) -> Floats:
    """A column for each variable. A field's terms have no units, and stay standard."""
    shown = u.copy()
    shown[:, list(inputs.plain)] = x[:, list(inputs.plain.values())]
    return shown


def are_astray(margin: Margin, plane: Plane, places: Floats, failed: Bools, slack: Floats) -> Bools:
    """Which runs lie on the wrong side of the plane's limit state, by more than `slack`."""
    steps: Sequence[tuple[int, int]] = (0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)
    u = plane.points(np.concatenate([places + slack * step for step in steps]))
    possible, agrees = np.isfinite(u).all(axis=1), np.zeros(len(u), bool)
    if possible.any():
        agrees[possible] = (margin(u[possible]) < 0) == np.tile(failed, len(steps))[possible]
    return np.asarray(~agrees.reshape(len(steps), -1).any(axis=0))


def _to_the_limit(margin: Margin, u: Floats, axis: Floats) -> Floats:
    """From each point along `axis` to the nearest change of sign, or NaN."""
    values = np.column_stack([margin(u + slide * axis) for slide in _SLIDES])
    before, after = values[:, :-1], values[:, 1:]
    crosses = (before < 0) != (after < 0)
    share = np.divide(before, before - after, np.full(before.shape, np.inf), where=crosses)
    roots = _SLIDES[:-1] + share * np.diff(_SLIDES)
    nearest = roots[np.arange(len(u)), np.abs(roots).argmin(axis=1)]
    return np.where(np.isfinite(nearest), nearest, np.nan)
