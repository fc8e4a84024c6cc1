"""The choice of a Kriging model by its evidence.

There are too many forms to fit them all at every step. So each fit refines the few leaders of the
one before, and lets some challengers in: copies of the best that differ from it in one respect.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from surrel._errors import ArgumentError
from surrel._types import Floats
from surrel.surrogates._base import Data, Model
from surrel.surrogates._gp import likelihood
from surrel.surrogates._gp.kernels import Kernel, Stationary, UserKernel
from surrel.surrogates._gp.likelihood import (
    KERNEL,
    LEAST_LOG_NUGGET,
    LOG_LINEAR,
    LOG_NUGGET,
    NO_TREND,
    WARP_CENTRE,
    Form,
)
from surrel.surrogates._gp.posterior import Posterior
from surrel.surrogates._gp.ridge import ridge_direction
from surrel.surrogates._kriging import KERNELS, Kriging

_LEADERS = 3
_REMEMBERED_SHARE = 0.15  # of the runs; older errors were made by a much poorer model
_WORST_SQUARED_ERROR = 30
_SOME_NOISE = -9.0  # a log nugget to start from: at the floor it has no gradient
_MOST_RUNS = 400  # the search costs their cube; the final model uses every run


@dataclass(frozen=True, eq=False)
class Candidate:
    form: Form
    parameters: Floats
    loss: float = math.inf


class KrigingModel(Posterior):
    """A posterior, with what the next fit takes over from this one."""

    def __init__(self, leaders: list[Candidate], data: Data, unit: float, record: Floats) -> None:
        self.leaders, self.size, self.unit, self.record = leaders, len(data.u), unit, record
        form, parameters = leaders[0].form, leaders[0].parameters
        inflation = _inflation(form, len(data.u), data.u.shape[1], record)
        view = data.views[form.view]
        super().__init__(form, parameters, view, data.u, data.margins, unit, inflation)


def _inflation(form: Form, size: int, dim: int, record: Floats) -> float:
    """The factor by which to widen the standard deviation.

    Leave-one-out errors flatter a model whose parameters were fitted to the same runs, the more so
    the more parameters it has. The errors in `record`, made on runs not yet seen, do not.
    """
    fitted = 3 + 2 * form.warped + dim * (0.5 + _rank(form))
    memory = np.exp(-np.arange(len(record))[::-1] / (_REMEMBERED_SHARE * size))
    observed = (memory @ np.minimum(record**2, _WORST_SQUARED_ERROR) + 2) / (memory.sum() + 2)
    return math.sqrt(max(1 + fitted / size, observed))


def fit(options: Kriging, data: Data, rng: np.random.Generator, previous: Model | None) -> Model:
    if len(data.u) < 3 or np.ptp(data.margins) == 0:
        raise ArgumentError("Kriging needs at least three runs, and two different outputs.")
    if not isinstance(previous, KrigingModel):
        deviations = np.abs(data.margins - np.median(data.margins))
        unit = float(np.median(deviations[deviations > 0]))
        search = _Search(options, data, unit, rng)
        leaders = search.best([search.refine(start) for start in search.starts()])
        for _ in range(2):
            leaders = search.best(leaders + search.challenge(leaders[0], 3 * search.effort))
        return KrigingModel(leaders, data, unit, np.empty(0))

    if len(data.u) == previous.size:
        return previous
    new = slice(previous.size, None)
    surprises = previous.surprises(data.u[new], data.margins[new])
    search = _Search(options, data, previous.unit, rng)
    leaders = search.best([search.refine(leader) for leader in previous.leaders])
    shaken = bool(np.any(np.abs(surprises) > 4)) and len(data.u) < 100
    leaders = search.best(leaders + search.challenge(leaders[0], search.effort * (1 + shaken)))
    return KrigingModel(leaders, data, previous.unit, np.concatenate([previous.record, surprises]))


class _Search:
    def __init__(self, options: Kriging, data: Data, unit: float, rng: np.random.Generator) -> None:
        chosen = np.sort(rng.permutation(len(data.u))[:_MOST_RUNS])
        self._options, self._rng = options, rng
        self._x = {name: view(data.u[chosen]) for name, view in data.views.items()}
        self._margins = data.margins[chosen] / unit
        self._size, self._dim = len(chosen), data.u.shape[1]
        self._names = KERNELS if options.kernel == "auto" else (options.kernel,)
        # With fewer runs, a warp or a direction could make the trend alone pass through them all.
        self._spare_runs = self._size - min(2 * self._dim + 7, self._dim + 15)
        self.effort = 3 if self._size < 150 else 2

    def starts(self) -> Iterator[Candidate]:
        kernel: Kernel
        if isinstance(self._options.kernel, str):
            kernel = Stationary(self._names[min(1, len(self._names) - 1)])
        else:
            kernel = UserKernel(self._options.kernel)
        for view in self._x:
            plain = self._afresh(Candidate(Form(kernel, view, False), np.zeros(5)))
            yield plain
            if self._options.noise:
                yield _with(plain, LOG_NUGGET, _SOME_NOISE)
            yield from self._rewarped(plain)

    def best(self, candidates: list[Candidate]) -> list[Candidate]:
        """The leaders, each of a different form."""
        leaders: dict[Form, Candidate] = {}
        for candidate in sorted(candidates, key=lambda candidate: candidate.loss):
            leaders.setdefault(candidate.form, candidate)
        return list(leaders.values())[:_LEADERS]

    def challenge(self, leader: Candidate, count: int) -> list[Candidate]:
        variants = list(self._variants(leader))
        return [self.refine(variants[i]) for i in self._rng.permutation(len(variants))[:count]]

    def refine(self, start: Candidate) -> Candidate:
        """Descend from `start` for a bounded number of steps; later fits carry the descent on."""
        form, x = start.form, self._x[start.form.view]
        low, high = np.transpose(self._bounds(form))
        best = replace(start, parameters=start.parameters.clip(low, high), loss=math.inf)
        scale = self._scale(best)

        def objective(scaled: Floats) -> tuple[float, Floats]:
            nonlocal best
            loss = likelihood.loss(form, scaled * scale, x, self._margins)
            if loss is None:
                raise FloatingPointError
            if loss.value < best.loss:
                best = Candidate(form, scaled * scale, loss.value)
            return loss.value / self._size, loss.gradient * scale / self._size

        with contextlib.suppress(FloatingPointError):
            optimize.fmin_l_bfgs_b(
                objective,
                best.parameters / scale,
                bounds=np.column_stack([low / scale, high / scale]),
                maxfun=25 + 10 * _rank(form),
                factr=1e-4 / np.finfo(float).eps,
                maxls=6,
            )
        if best.loss == math.inf and best.parameters[LOG_NUGGET] < high[LOG_NUGGET]:
            return self.refine(_with(best, LOG_NUGGET, best.parameters[LOG_NUGGET] + 5))
        # Schwarz's price for the parameters that other forms do without.
        extra = form.warped + 0.8 * _rank(form) * self._dim
        return replace(best, loss=best.loss + extra * math.log(self._size) / 2)

    def _scale(self, start: Candidate) -> Floats:
        """A natural step for each parameter, so that the descent is well conditioned."""
        scale = np.ones_like(start.parameters)
        scale[LOG_LINEAR:WARP_CENTRE] = 4
        warp = start.form.warp(start.parameters)
        scale[WARP_CENTRE] = min(math.exp(-warp.log_slope(self._margins).max()), 1e3)
        if rank := _rank(start.form):
            directions = slice(self._dim, self._dim * (rank + 1))
            length = np.linalg.norm(start.parameters[directions].reshape(rank, -1), axis=1)
            scale[directions] = np.repeat(np.maximum(length, 0.05) / 4, self._dim)
        return scale

    def _bounds(self, form: Form) -> list[tuple[float, float]]:
        options, reach = self._options, 100 * (1 + np.abs(self._margins).max())
        trend = (-12.0, 12.0) if options.trend else (NO_TREND, NO_TREND)
        nugget = (LEAST_LOG_NUGGET, 1.0 if options.noise else LEAST_LOG_NUGGET)
        return [*form.kernel.bounds(self._dim), trend, trend, nugget, (-reach, reach), (-4.0, 5.0)]

    def _variants(self, leader: Candidate) -> Iterator[Candidate]:
        form, parameters = leader.form, leader.parameters
        yield self._afresh(leader)
        yield from self._rewarped(leader)
        if form.warped:
            yield Candidate(replace(form, warped=False), parameters)
        for view in self._x:
            if view != form.view:
                yield self._afresh(Candidate(replace(form, view=view), parameters))
        if self._options.noise:
            noisy = parameters[LOG_NUGGET] > -16
            yield _with(leader, LOG_NUGGET, LEAST_LOG_NUGGET if noisy else _SOME_NOISE)
        if isinstance(form.kernel, Stationary):
            yield from self._reshaped(leader, form.kernel)

    def _afresh(self, candidate: Candidate) -> Candidate:
        """Keep the form and the warp, and forget the rest."""
        form = candidate.form
        if isinstance(form.kernel, Stationary):
            form = replace(form, kernel=Stationary(form.kernel.name))
        rest = [0.0, -3.0, LEAST_LOG_NUGGET, *candidate.parameters[WARP_CENTRE:]]
        return Candidate(form, np.concatenate([form.kernel.start(self._dim), rest]))

    def _rewarped(self, candidate: Candidate) -> Iterator[Candidate]:
        """Start the warp as a compression about the limit, and as a logarithm from either side."""
        if self._options.warp and self._spare_runs >= 0:
            warped = replace(candidate, form=replace(candidate.form, warped=True))
            for centre, log_width in (
                (0.0, -0.5),
                (self._margins.max() + 0.5, -3.0),
                (self._margins.min() - 0.5, -3.0),
            ):
                yield _with(warped, slice(WARP_CENTRE, None), [centre, log_width])

    def _reshaped(self, leader: Candidate, kernel: Stationary) -> Iterator[Candidate]:
        """Shorter lengths, other smoothness, a direction fewer, and a direction more."""
        form, parameters, dim = leader.form, leader.parameters, self._dim
        own, rest = parameters[KERNEL], parameters[LOG_LINEAR:]

        def variant(kernel: Stationary, *parts: Floats) -> Candidate:
            return Candidate(replace(form, kernel=kernel), np.concatenate([*parts, rest]))

        yield variant(kernel, own[:dim] - 1.5, own[dim:])
        for place, name in enumerate(self._names):
            if abs(place - self._names.index(kernel.name)) == 1:
                yield variant(replace(kernel, name=name), own)
        if kernel.rank:
            _, sizes, axes = np.linalg.svd(own[dim:].reshape(-1, dim), full_matrices=False)
            kept = (sizes[:, None] * axes)[:-1]
            yield variant(replace(kernel, rank=kernel.rank - 1), own[:dim], kept.ravel())
        x = self._x[form.view]
        room = min(self._options.directions, dim - 1, self._spare_runs // (dim + 1))
        if kernel.rank < room and (loss := likelihood.loss(form, parameters, x, self._margins)):
            direction = kernel.steepest_direction(own, x, loss.by_entry)
            direction *= 2 * np.linalg.norm(direction * np.exp(-own[:dim]))
            wider = replace(kernel, rank=kernel.rank + 1)
            yield variant(wider, own, direction)
            yield variant(wider, np.full(dim, own[:dim].mean() + 1), own[dim:], direction)
        if room > 0:
            yield from [self._ridge(leader)] * 2  # listed twice, to be tried more often

    def _ridge(self, leader: Candidate) -> Candidate:
        """A plane, and one direction toward the runs that leave it, as at a kink or a jump."""
        scores = leader.form.warp(leader.parameters)(self._margins)
        direction = ridge_direction(self._x[leader.form.view], scores, 0.1, self._rng)
        kernel = Stationary(self._names[min(2, len(self._names) - 1)], rank=1)
        rest = [1.0, -6.0, *leader.parameters[LOG_NUGGET:]]
        parameters = np.concatenate([np.full(self._dim, 6.0), direction, rest])
        return Candidate(replace(leader.form, kernel=kernel), parameters)


def _rank(form: Form) -> int:
    return form.kernel.rank if isinstance(form.kernel, Stationary) else 0


def _with(candidate: Candidate, where: int | slice, value: float | list[float]) -> Candidate:
    parameters = candidate.parameters.copy()
    parameters[where] = value
    return Candidate(candidate.form, parameters)
