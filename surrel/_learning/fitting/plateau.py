"""An output that is exactly the same in many runs, such as an overflow that is mostly zero.

The plateau is learned in one of three ways.

* If other runs come close to it, it *censors* a smooth response g. Each run on it says only that g
  lies beyond the plateau's height h. It gets the value ``E[g | g beyond h]``, given the other runs
  in the last fit, which is one step of expectation-maximisation (Schmee and Hahn, 1979).
* If a model of the other runs already lies beyond it wherever it was met, it is a mere cap.
* Otherwise the output jumps to it, and a classifier learns where.
"""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from surrel._common import Bools, Floats
from surrel._learning.evidence import FEWEST_RUNS
from surrel._learning.fitting.regimes import Regimes, boundary_beside, refit
from surrel.surrogates import Data
from surrel.surrogates._gp.search import KrigingModel
from surrel.surrogates._response import Scalar
from surrel.surrogates._response.piecewise import Greatest, Jump, Least, Plateau

_SURE = 2.0  # standard deviations
_CLOSE = 0.25  # of the way from the plateau to the limit
_CENSORED = 0.3  # of the runs; with fewer on the plateau, the others can be learned alone
_FARTHEST = 10  # ranges of the margins; a warp's pole could send a value to infinity


def plateau(data: Data) -> Bools:
    """The runs that share the highest or the lowest output, if enough others vary.

    Runs that are alike in one input but for its sign, as probes often are, may tie without one.
    """
    margins = data.margins
    flat = max(margins == margins.max(), margins == margins.min(), key=np.count_nonzero)
    differ = np.ptp(np.abs(data.u[flat]), axis=0).min() > 1e-9
    return np.asarray(flat & differ & (len(np.unique(margins[~flat])) > FEWEST_RUNS))


def beside_plateau(
    data: Data, flat: Bools, rng: np.random.Generator, known: Regimes | None, searches: bool
) -> Regimes:
    height, (size, dim) = float(data.margins[flat][0]), data.u.shape
    up = 1 if height == data.margins.max() else -1
    if known and not np.array_equal(known.labels, flat[: len(known.labels)]):
        known = None
    was_censored = bool(known and known.smooth.size == len(known.labels))
    is_close = np.abs(data.margins[~flat] - height).min() < _CLOSE * up * height
    censors = was_censored or bool(is_close and flat.mean() > _CENSORED)
    before = known.smooth if known and censors == was_censored else None
    kept = np.ones(size, bool) if censors else ~flat
    margins = _imputed(data, flat, up, before) if censors and before else data.margins
    smooth = refit(replace(data, u=data.u[kept], margins=margins[kept]), rng, before, searches)

    def left_out() -> tuple[Floats, Floats]:
        predicted, errors = data.margins.copy(), np.zeros(size)
        predicted[~flat], errors[~flat] = (each[~flat[kept]] for each in smooth.leave_one_out())
        return predicted, errors

    side = Scalar(smooth, smooth.size)
    shared = (side, Plateau(height, side)), dim, left_out, size, "beside a plateau"
    if censors or _is_cap(smooth, data.u[flat], height, up):
        return Regimes((Least if up > 0 else Greatest)(*shared), smooth, flat.astype(int))
    boundary = boundary_beside(smooth.mean, data, flat, rng, known.boundary if known else None)
    return Regimes(Jump(Scalar(boundary, size), *shared), smooth, flat.astype(int), boundary)


def _is_cap(smooth: KrigingModel, flat: Floats, height: float, up: int) -> bool:
    """Whether the `smooth` side runs into the plateau, well to one side of the limit."""
    mean, sd = smooth.predict(flat)
    reaches = up * (smooth.to_margin(mean + up * _SURE * sd) - height) >= 0
    return bool(up * height > 0 and np.all(reaches & (up * mean > _SURE * sd)))


def _imputed(data: Data, flat: Bools, up: int, before: KrigingModel) -> Floats:
    new = before.predict(data.u[before.size :])
    mean, sd = (np.concatenate(each)[flat] for each in zip(before.from_others, new, strict=True))
    height = data.margins[flat]
    gap = up * (before.to_latent(height) - mean) / sd
    beyond = np.exp(-(gap**2) / 2 - log_ndtr(-gap)) / np.sqrt(2 * np.pi)
    excess = up * (before.to_margin(mean + up * beyond * sd) - height)
    margins = data.margins.copy()
    margins[flat] += up * excess.clip(0, _FARTHEST * np.ptp(data.margins))
    return margins
