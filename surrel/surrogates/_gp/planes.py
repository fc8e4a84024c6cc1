"""A first guess at the modes of an output that is the least or the greatest of a few."""

from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from surrel._common import Floats, Ints
from surrel.surrogates._base import Data
from surrel.surrogates._gp.search import KrigingModel
from surrel.surrogates._gp.steps import Split
from surrel.surrogates._gp.tournament import Candidate
from surrel.surrogates._transforms.warps import Johnson, Unwarped

_MOST_MODES = 6  # each costs a prediction, and about as many runs as there are inputs
_STARTS, _ROUNDS = 16, 5  # for each new plane; later fits try other starts
_SPARE_RUNS = 6  # beyond the planes' unknowns; with fewer, some planes explain anything
_PRIOR_PRECISION = 1e-6  # holds a plane of few runs near the plane of all
_LOG_WIDTH = -4.0  # of a warp that is all but a logarithm
_PROMISING = 0.5  # of the smooth model's squared error; planes that err more are not worth a fit


def find_kinks(
    data: Data, plain: KrigingModel, zero: float, known: Ints | None, rng: np.random.Generator
) -> Split | None:
    """The runs of each plane, if the least or greatest of a few planes fits better than `plain`.

    `zero` is the margin of an output of 0, from which a ratio's logarithm is about a plane.
    """
    size, dim = data.u.shape
    most = min(_MOST_MODES, (size - _SPARE_RUNS + dim // 2) // (dim + 1))
    if most < 2:
        return None
    margins, leader = data.margins / plain.unit, plain.leaders[0]
    warps = [leader.with_warp(Unwarped())] + [leader] * bool(leader.form.warp.worth)
    if not data.margins.min() <= zero <= data.margins.max():
        warps.append(leader.with_warp(Johnson(), zero / plain.unit, _LOG_WIDTH))
    scales = [
        _Scale.of(replace(like, form=replace(like.form, space=space)), data, margins)
        for like in warps
        for space in data.views
    ]
    whole = np.zeros(size, int)
    scales.sort(key=lambda scale: scale.y @ scale.y)
    found = [scales[0].settled(sign, _grown(scales[0].x, whole, rng)) for sign in (1, -1)]
    _, labels, sign, _ = min(found, key=_error)
    for count in range(2, most + 1):
        rows = [each.labels for each in found] + [known] * (known is not None)
        found += [scale.settled(sign, np.array(rows)) for scale in scales]
        best = min((each for each in found if each.labels.max() < count), key=_error)
        if count < most:
            found.append(best.scale.settled(sign, _grown(best.scale.x, best.labels, rng)))
    error, labels, _, scale = min(found, key=_error)
    forecasts = scale.latent(plain.leave_one_out()[0] / plain.unit)
    usual = np.mean((forecasts - scale.latent(margins)) ** 2) * plain.inflation**2
    return Split(labels, scale.like) if error < _PROMISING * usual and labels.any() else None


@dataclass(frozen=True)
class _Scale:
    """The runs under one input transform and one warp."""

    like: Candidate
    stretch: float
    x: Floats
    y: Floats
    """What one plane leaves of the latent values."""

    @classmethod
    def of(cls, like: Candidate, data: Data, margins: Floats) -> "_Scale":
        x = np.column_stack([data.views[like.form.space](data.u), np.ones(len(margins))])
        stretch = np.exp(like.form.warp.log_slope(like.parameters.warp, margins).mean())
        y = like.form.warp.to_latent(like.parameters.warp, margins) / stretch
        return cls(like, stretch, x, y - x @ np.linalg.lstsq(x, y)[0])

    def latent(self, margins: Floats) -> Floats:
        """At a mean log slope of 0, which makes different warps' errors comparable."""
        return self.like.form.warp.to_latent(self.like.parameters.warp, margins) / self.stretch

    def settled(self, sign: int, labels: Ints) -> "_Planes":
        return _Planes(*_settled(self.x, sign * self.y, labels), sign, self)


class _Planes(NamedTuple):
    error: float
    labels: Ints
    sign: int
    scale: _Scale


_error = attrgetter("error")


def _grown(x: Floats, labels: Ints, rng: np.random.Generator) -> Ints:
    """Rows of labels, in each of which some runs on one side of a random plane form a new mode."""
    along = rng.standard_normal((_STARTS, x.shape[1])) @ x.T
    along[::2] = x[rng.integers(len(x), size=len(along[::2]))] @ x.T
    shares = rng.uniform(0.05, 0.5, (_STARTS, 1))
    is_new = np.argsort(np.argsort(-along)) < shares * len(x)
    return np.where(is_new, labels.max() + 1, labels)


def _settled(x: Floats, y: Floats, labels: Ints) -> tuple[float, Ints]:
    """From each row of labels, fit planes and deal each run to the least, in turn.

    This is the method of Magnani and Boyd (2009). The best row comes with its generalised
    cross-validation error, and has its largest mode first.
    """
    (size, width), modes = x.shape, np.arange(labels.max() + 1)[:, None]
    products = (x[:, :, None] * x[:, None]).reshape(size, -1)
    for _ in range(_ROUNDS):
        own = (labels[:, None] == modes).astype(float)
        gram = (own @ products).reshape(-1, len(modes), width, width) + _PRIOR_PRECISION * np.eye(
            width
        )
        fits = np.linalg.solve(gram, (own * y @ x)[..., None])[..., 0] @ x.T
        fits[~own.any(axis=2)] = np.inf
        labels = fits.argmin(axis=1)
    counts = (labels[:, None] == modes).sum(axis=2)
    spare = size - np.minimum(counts, width + 1).sum(axis=1)
    errors = np.mean((fits.min(axis=1) - y) ** 2, axis=1) + 1e-12 * y.var()
    errors = np.where(spare < _SPARE_RUNS, np.inf, errors * (size / spare.clip(1)) ** 2)
    best = errors.argmin()
    return float(errors[best]), np.argsort(np.argsort(-counts[best], kind="stable"))[labels[best]]
