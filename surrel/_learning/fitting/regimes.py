"""Finding out whether an output has several regimes, and which runs lie in which.

One Kriging model takes each run's regime as one more input, so that the sides share what they can.
It competes with the plain model by its negative log evidence, plus that of the runs' regimes: at
kinks, from the chance that each run lies below the other sides, and at a jump, a classifier's.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np
from scipy.special import log_ndtr

from surrel._common import Bools, Floats, Ints, Margin
from surrel._learning.fitting.single import fit_one
from surrel.surrogates import Data, Kriging, Model
from surrel.surrogates._gp.bounds import bounded, log_chance
from surrel.surrogates._gp.planes import find_kinks
from surrel.surrogates._gp.search import KrigingModel
from surrel.surrogates._gp.steps import Split, find_step, first_fit
from surrel.surrogates._gp.tournament import Options
from surrel.surrogates._response import Moments, Response, Scalar, moments
from surrel.surrogates._response.piecewise import Greatest, Jump, Least, Piecewise
from surrel.surrogates._signs.boundary import Boundary, fit_boundary

CLEAR = 2.0  # in log evidence, by which two regimes must beat one
LOOKS = 4  # a jump is looked for at one fit in so many, and after a forecast has failed

_HOPELESS = 8.0  # in log evidence; a candidate so far behind is dropped
_SURE_KINK = 0.1  # in log evidence a run; no classifier would foretell the regimes better
_SIGNS_ONLY = 0.2  # in log evidence a run: a boundary is slow to learn, so a jump must be plain
_STRAY = 0.01  # the chance that a run lies where its regime is thought not to hold
_SHAKING = 3.0  # standard deviations


@dataclass(frozen=True)
class Regimes:
    """One way of dealing the runs to regimes."""

    response: Piecewise
    smooth: KrigingModel
    """Of the runs off the plateau, or of all with their regime as one more input."""
    labels: Ints
    """The regime of each run."""
    boundary: Boundary | None = None
    sign: int = 0
    """At kinks, 1 if the margin is the least of the sides, and -1 if the greatest."""
    loss: float = -math.inf
    """The negative log evidence."""

    def contradicted(self, data: Data) -> Bools:
        """The runs that it surely puts on the wrong side of the limit."""
        beta = self.response.moments(data.u).beta[0]
        return np.asarray(np.where(data.margins < 0, beta, -beta) > _SHAKING)


def search(
    data: Data,
    plain: KrigingModel,
    zero: float,
    known: Regimes | None,
    rng: np.random.Generator,
    searches: bool,
) -> Regimes | None:
    """The best regimes that agree with every run, if any come near the `plain` model's evidence."""
    best, least = None, plain.loss + _HOPELESS
    for split, before in _splits(data, plain, zero, known, rng, searches):
        both = _with_regime(data, split.labels)
        if before:
            smooth = refit(both, rng, before.smooth, searches)
        else:
            smooth = first_fit(Options.of(Kriging()), both, split, plain, rng)
        found = _joined(data, split.labels, smooth, rng, before.boundary if before else None, least)
        if found.loss < least and not found.contradicted(data).any():
            best, least = found, found.loss
    return best


def refit(
    data: Data, rng: np.random.Generator, before: KrigingModel | None, searches: bool
) -> KrigingModel:
    return cast(KrigingModel, fit_one(Kriging(), data, rng, before, searches))


def _joined(
    data: Data,
    labels: Ints,
    smooth: KrigingModel,
    rng: np.random.Generator,
    before: Boundary | None,
    to_beat: float,
) -> Regimes:
    """The sides as kinks or as a jump, whichever has the better evidence."""
    size, dim = data.u.shape
    sides = _sides(smooth, labels)
    others, runs = np.nonzero(np.arange(len(sides))[:, None] != labels)
    bounds = _labelled(data.u[runs], others), data.margins[runs]
    kinked, sign = min((-log_chance(smooth, *bounds, sign, _STRAY), sign) for sign in (1, -1))
    shared, jumped = (sides, dim, smooth.leave_one_out, size), smooth.loss + _SIGNS_ONLY * size
    if len(sides) == 2 and kinked > _SURE_KINK * size and jumped + CLEAR < to_beat:
        boundary = boundary_beside(lambda u: sides[0].means(u)[0], data, labels > 0, rng, before)
        if boundary.loss + CLEAR < kinked:
            jump = Jump(Scalar(boundary, size), *shared, "on either side of a jump")
            return Regimes(jump, smooth, labels, boundary, loss=jumped + boundary.loss)
    kind, word = (Least, "least") if sign > 0 else (Greatest, "greatest")
    if smooth.loss + kinked < to_beat:
        sides = _sides(bounded(smooth, *bounds, sign), labels)
    kinks = kind(sides, *shared[1:], f"as the {word} of {len(sides)} modes")
    return Regimes(kinks, smooth, labels, sign=sign, loss=smooth.loss + kinked)


def _sides(smooth: Model, labels: Ints) -> list[Response]:
    regimes = range(labels.max() + 1)
    return [Scalar(smooth, len(labels), partial(_labelled, regimes=k)) for k in regimes]


def _gaps(sides: Sequence[Response], data: Data) -> Moments:
    """By how much each side lies above each run."""
    return moments.stacked([side.moments(data.u, data.margins[None]) for side in sides])


def _log_chance(beta: Floats) -> Floats:
    return np.asarray(np.maximum(log_ndtr(beta), math.log(_STRAY)))


def boundary_beside(
    output: Margin, data: Data, second: Bools, rng: np.random.Generator, before: Boundary | None
) -> Boundary:
    """Around the runs `second`. A regime most often ends where its own `output` has some value."""
    means = output(data.u)
    centre, spread = means[0], means[~second].std() / data.u[~second].std() + 1e-300

    def with_output(u: Floats) -> Floats:
        return np.column_stack([data.views["normal"](u), (output(u) - centre) / spread])

    views = {**data.views, "output": with_output}
    return fit_boundary(Data(data.u, np.where(second, -1.0, 1.0), views), rng, before)


def _labelled(u: Floats, regimes: int | Ints) -> Floats:
    """With one more input, of about unit scale."""
    return np.column_stack([u, np.broadcast_to(1.0 - 2 * regimes, len(u))])


def _with_regime(data: Data, labels: Ints) -> Data:
    views = {name: partial(_beside_regime, transform) for name, transform in data.views.items()}
    u = _labelled(data.u, labels)
    return Data(u, data.margins, views, (data.effective_dim or data.u.shape[1]) + 1)


def _beside_regime(transform: Callable[[Floats], Floats], u: Floats) -> Floats:
    return np.column_stack([transform(u[:, :-1]), u[:, -1]])


def _splits(
    data: Data,
    plain: KrigingModel,
    zero: float,
    known: Regimes | None,
    rng: np.random.Generator,
    searches: bool,
) -> list[tuple[Split, Regimes | None]]:
    """Ways to deal the runs to regimes, each with the fit that it carries on, if any."""
    splits: list[tuple[Split, Regimes | None]] = []
    leader, labels = plain, None
    if known:
        leader, labels = known.smooth, _carried_on(data, known)
        splits.append((Split(labels, leader.leaders[0]), known))
    shaken = np.any(np.abs(leader.record[-2:]) > _SHAKING)
    if searches and (shaken or rng.random() < 1 / LOOKS):
        for found in find_step(data, plain, rng), find_kinks(data, plain, zero, labels, rng):
            if found and not any(found.is_like(split) for split, _ in splits):
                splits.append((found, None))
    return splits


def _carried_on(data: Data, known: Regimes) -> Ints:
    """Each new run joins the regime that makes it likeliest."""
    new = Data(data.u[len(known.labels) :], data.margins[len(known.labels) :])
    gaps = _gaps(known.response.sides, new)
    chances = -2.5 * np.log1p(gaps.beta**2 / 4) - np.log(gaps.total_sd)  # Student's, of 4 degrees
    if known.boundary:
        chances += _log_chance(np.outer([1, -1], known.boundary.leaning(new.u)))
    else:  # every side but its own must be clear of it
        chances -= _log_chance(known.sign * gaps.beta)
    return np.concatenate([known.labels, chances.argmax(axis=0)])
