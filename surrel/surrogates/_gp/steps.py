"""A first guess at which runs lie beyond a jump or a kink."""

import numpy as np
from scipy.special import entr

from surrel._common import Bools, Floats
from surrel.surrogates._base import Data
from surrel.surrogates._gp.kernels import Stationary
from surrel.surrogates._gp.likelihood import Form, Parameters
from surrel.surrogates._gp.process import Process
from surrel.surrogates._gp.ridge import ridge_direction
from surrel.surrogates._gp.search import KrigingModel
from surrel.surrogates._gp.tournament import Options, Tournament
from surrel.surrogates._gp.warp import Unwarped

_SMOOTH = (1.0, -2.0, -8.0)  # log weights of the trends and the nugget
_FEWEST = 2  # runs beyond the jump: one alone is an outlier
_SPARE_RUNS = 8  # beyond a plane's unknowns; with fewer, some step explains anything
_APART = 1.5  # off the regime's log length, so that the sides may have slopes of their own
_LUCK = 4.0  # in log evidence: what the best of many steps gains on a smooth output
_KINK_STARTS, _KINK_ROUNDS = 2, 6  # later fits try other starts
_KINK_MISFIT = 0.2  # of one plane's; two leave more of a smooth bowl
_LABEL_SHARE = 0.6  # of the labels' entropy is charged, since a boundary foretells most of them


def find_step(data: Data, plain: KrigingModel, rng: np.random.Generator) -> Bools | None:
    """The fewer runs, if a step between them and the others explains much."""
    (size, dim), leader = data.u.shape, plain.leaders[0]
    if size < dim + _SPARE_RUNS:
        return None
    view, kernel = data.views[leader.form.view], Stationary("gaussian")
    parameters = Parameters(kernel.start(dim), np.array(_SMOOTH))
    process = Process(Form(kernel, leader.form.view), parameters, view, data.u)
    x, each = view(data.u), process.whiten(np.eye(size))
    learned = leader.parameters.kernel[dim:].reshape(-1, dim)
    best, most = None, _LUCK / size
    for scores in [data.margins, plain.to_score(data.margins)][: 1 + bool(leader.form.warp.worth)]:
        white = process.whiten(scores)
        plane = np.column_stack([x, np.ones(size)])
        off_plane = scores - plane @ np.linalg.lstsq(plane, scores)[0]
        across = np.vstack([np.eye(dim), learned, ridge_direction(x, scores, 1.0, rng)])
        for order in np.argsort([scores, off_plane, *across @ x.T]):
            count = int(np.argmax(_explained(np.cumsum(each[order], axis=0)[:-1], white))) + 1
            beyond = _polished(np.isin(np.arange(size), order[:count]), each, white)
            left = 1 - _explained((beyond @ each)[None], white)[0]
            share = beyond.mean()
            gain = -np.log(max(left, 1e-12)) / 2 - _LABEL_SHARE * (entr(share) + entr(1 - share))
            if gain > most and _FEWEST <= beyond.sum() <= size - _FEWEST:
                best, most = beyond ^ (share > 0.5), gain
    return best


def _explained(steps: Floats, white: Floats) -> Floats:
    """The share of the whitened scores that each whitened step accounts for."""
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


def find_kink(data: Data, plain: KrigingModel, rng: np.random.Generator) -> Bools | None:
    """The fewer runs, if the lower or the higher of two planes fits far better than one."""
    size, dim = data.u.shape
    if size < 2 * dim + _SPARE_RUNS:
        return None
    x, y = data.views[plain.leaders[0].form.view](data.u), data.margins
    design = np.column_stack([x, np.ones(size)])
    off_plane = y - design @ np.linalg.lstsq(design, y)[0]
    spare = size - 3 * (dim + 1)
    best, least = None, _KINK_MISFIT ** (size / max(spare, 1)) * off_plane @ off_plane
    for across in ridge_direction(x, y, 1.0, rng), *rng.standard_normal((_KINK_STARTS, dim)):
        for pick in np.argmin, np.argmax:
            second = x @ across > np.median(x @ across)
            for _ in range(_KINK_ROUNDS):  # Magnani and Boyd (2009)
                planes = [np.linalg.lstsq(design[own], y[own])[0] for own in (~second, second)]
                fits = planes @ design.T
                second = pick(fits, axis=0).astype(bool)
                if not _FEWEST <= second.sum() <= size - _FEWEST:
                    break
            else:
                if (misfit := np.sum((y - np.where(second, *fits[::-1])) ** 2)) < least:
                    best, least = second ^ (second.mean() > 0.5), misfit
    return best


def first_fit(
    options: Options, both: Data, plain: KrigingModel, rng: np.random.Generator
) -> KrigingModel:
    """Of runs with their regime as a last input. It starts from `plain`, and from smooth sides."""
    leader, kernel = plain.leaders[0], Stationary("gaussian")
    rows = leader.parameters.kernel.reshape(-1, both.u.shape[1] - 1)
    wider = np.column_stack([rows, np.eye(len(rows))[0] * rows[0].mean()]).ravel()
    starts = [leader.with_kernel(leader.form.kernel, wider)]
    for apart in 0, _APART:
        lengths = kernel.start(both.u.shape[1])
        lengths[-1] -= apart
        starts.append(leader.with_kernel(kernel, lengths).with_terms(*_SMOOTH))
        starts += [starts[-1].with_warp(Unwarped())] * bool(leader.form.warp.worth)
    leaders = Tournament(options, both, plain.unit, rng).refined(starts)
    return KrigingModel(leaders, both, plain.unit, np.empty(0))
