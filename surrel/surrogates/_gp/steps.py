"""A first guess at which runs lie beyond a jump."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from surrel._common import Bools, Floats, Ints
from surrel.surrogates._base import Data
from surrel.surrogates._gp.kernels import Stationary
from surrel.surrogates._gp.likelihood import Form, Parameters
from surrel.surrogates._gp.process import Process
from surrel.surrogates._gp.ridge import ridge_direction
from surrel.surrogates._gp.search import KrigingModel
from surrel.surrogates._gp.tournament import Candidate, Options, Tournament
from surrel.surrogates._transforms.warps import Unwarped

_SMOOTH = (1.0, -2.0, -8.0)  # log weights of the trends and the nugget
_PLANAR = (4.0, -2.0, -12.0)  # the same, where the trends do most of the work
_FEWEST = 2  # runs beyond the jump: one alone is an outlier
_SPARE_RUNS = 8  # beyond a plane's unknowns; with fewer, some step explains anything
_APART = 1.5  # off the regime's log length, so that the sides may have slopes of their own
_LUCK = 4.0  # in log evidence: what the best of many steps gains on a smooth output
_LABEL_SHARE = 0.6  # of the labels' entropy is charged, since a boundary foretells most of them


class Split(NamedTuple):
    labels: Ints
    """The regime of each run, from 0."""
    like: Candidate
    """Its input transform and its warp are those in which the regimes showed."""

    def is_like(self, other: "Split") -> bool:
        pairs = set(zip(self.labels, other.labels, strict=True))
        return len(pairs) == len(set(self.labels)) == len(set(other.labels))


def find_step(data: Data, plain: KrigingModel, rng: np.random.Generator) -> Split | None:
    """Two regimes, if a step between them explains much."""
    (size, dim), leader = data.u.shape, plain.leaders[0]
    if size < dim + _SPARE_RUNS:
        return None
    transform, kernel = data.views[leader.form.space], Stationary("gaussian")
    parameters = Parameters(kernel.start(dim), np.array(_SMOOTH))
    process = Process(Form(kernel, leader.form.space), parameters, transform, data.u)
    x, each = transform(data.u), process.whiten(np.eye(size))
    learned = leader.parameters.kernel[dim:].reshape(-1, dim)
    best, most = None, _LUCK / size
    for latent in [data.margins, plain.to_latent(data.margins)][: 1 + bool(leader.form.warp.worth)]:
        white = process.whiten(latent)
        plane = np.column_stack([x, np.ones(size)])
        off_plane = latent - plane @ np.linalg.lstsq(plane, latent)[0]
        across = np.vstack([np.eye(dim), learned, ridge_direction(x, latent, 1.0, rng)])
        for order in np.argsort([latent, off_plane, *across @ x.T]):
            count = int(np.argmax(_explained(np.cumsum(each[order], axis=0)[:-1], white))) + 1
            beyond = _polished(np.isin(np.arange(size), order[:count]), each, white)
            left = 1 - _explained((beyond @ each)[None], white)[0]
            share = beyond.mean()
            gain = -np.log(max(left, 1e-12)) / 2 - _LABEL_SHARE * (entr(share) + entr(1 - share))
            if gain > most and _FEWEST <= beyond.sum() <= size - _FEWEST:
                best, most = Split((beyond ^ (share > 0.5)).astype(int), leader), gain
    return best


def _explained(steps: Floats, white: Floats) -> Floats:
    """The share of the whitened latent values that each whitened step accounts for."""
    lengths = np.einsum("ij,ij->i", steps, steps) * (white @ white)
    return np.asarray((steps @ white) ** 2 / (lengths + 1e-12 * lengths.max() + 1e-300))


def _polished(beyond: Bools, each: Floats, white: Floats) -> Bools:
    """Move single runs across while that clearly helps."""
    for _ in range(len(beyond) // 4):
        step = beyond @ each
        now = _explained(step[None], white)[0]
        moved = _explained(step + np.where(beyond, -1, 1)[:, None] * each, white)
        if (1 - moved.max()) > (1 - now) * np.exp(-4 / len(beyond)):
            break
        beyond = beyond ^ (np.arange(len(beyond)) == moved.argmax())
    return beyond


def first_fit(
    options: Options, both: Data, split: Split, plain: KrigingModel, rng: np.random.Generator
) -> KrigingModel:
    """Of runs with their regime as a last input: from sides that differ, and from sides alike."""
    leader, kernel, dim = plain.leaders[0], Stationary("gaussian"), both.u.shape[1]
    alike = split.like.with_kernel(kernel, kernel.start(dim)).with_terms(*_SMOOTH)
    apart = alike.with_kernel(kernel, kernel.start(dim) - _APART * np.eye(dim)[-1])
    apart = replace(apart, form=replace(apart.form, modes=int(split.labels.max()) + 1))
    starts = [apart.with_terms(*_PLANAR), alike]
    if split.like is leader:
        rows = leader.parameters.kernel.reshape(-1, dim - 1)
        wider = np.column_stack([rows, np.eye(len(rows))[0] * rows[0].mean()]).ravel()
        starts.append(leader.with_kernel(leader.form.kernel, wider))
        starts += [alike.with_warp(Unwarped())] * bool(leader.form.warp.worth)
    leaders = Tournament(options, both, plain.unit, rng).refined(starts)
    return KrigingModel(leaders, both, plain.unit, np.empty(0))
