"""The choice of a Kriging model by its evidence.

There are too many forms to fit them all at every step. So each fit refines the few leaders of the
one before, and lets some challengers in: copies of the best that differ from it in one respect.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from surrel._common import ArgumentError, Floats
from surrel.surrogates._base import KERNELS, Data, Model
from surrel.surrogates._gp import likelihood
from surrel.surrogates._gp.kernels import Kernel, Stationary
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

_LEADERS = 3  # a form that has just lost may win again with the next run
_CHALLENGERS, _LATE_CHALLENGERS, _LATE = 3, 2, 150  # by so many runs the form seldom changes
_FIRST_ROUNDS, _FIRST_EFFORT = 2, 3  # a first fit has no earlier search to build on
_SHAKING, _SHAKEN_UNTIL = 4, 100  # an error of so many sds doubles the search, while that is cheap
_AS_EXPECTED, _FULL_SEARCHES = 1.5, 3  # after smaller errors, one fit in so many searches in full
_STEPS, _STEPS_PER_DIRECTION = 25, 10  # of one descent; later fits carry it on
_LOSS_TOLERANCE, _LINE_STEPS = 1e-4, 6  # a finer descent changes no choice between forms
_DIRECTION_PRICE = 0.8  # of a parameter for each entry, since the prior holds them back too
_SPARE_RUNS, _MOST_SPARE_RUNS = 7, 15  # with fewer, a warp or direction lets the trend fit them all
_PLAIN_PARAMETERS, _LENGTH_WORTH = 3, 0.5  # a length is half a parameter: the prior ties them
_REMEMBERED_SHARE = 0.15  # of the runs; older errors were made by a much poorer model
_PRIOR_ERRORS = 2  # standard errors that the record starts with, so that one run cannot decide
_WORST_SQUARED_ERROR = 30  # or one new failure mode would widen every band for long
_MOST_RUNS = 400  # the search costs their cube; the final model uses every run
_SOME_NOISE, _NOISY = -9.0, -16  # log nuggets: to start from, as the floor is flat; and in use
_NUGGET_RESCUE = 5  # e-folds added where rounding has spoilt the matrix
_LOG_TREND_BOUNDS = (-12.0, 12.0)  # from unseen beside the kernel to hiding it
_LOG_WIDTH_BOUNDS, _WARP_REACH = (-4.0, 5.0), 100  # from a logarithm to no bend among the runs
_FRESH_TREND = (0.0, -3.0)  # log weights: most models are nearly linear, and a little curved
_RIDGE_TREND, _RIDGE_LOG_LENGTH, _RIDGE_STEEPNESS = (1.0, -6.0), 6.0, 0.1  # a plane, bent one way
_GENTLE_WARP, _LOG_WARP, _LOG_GAP = -0.5, -3.0, 0.5  # log widths; the pole's gap from the runs
_SHORTENING = 1.5  # of the log lengths: a descent from long ones does not find a short optimum
_WEIGHT_STEP, _MOST_CENTRE_STEP = 4, 1e3  # the loss is flat in log weights, and in a far centre
_DIRECTION_STEP, _LEAST_STEEPNESS = 0.25, 0.05  # a direction moves by a share of its length


class Options(NamedTuple):
    """What `Kriging` permits. `kernels` are names from the smoothest down, or one of GPyTorch."""

    kernels: tuple[Any, ...]
    trend: bool
    warp: bool
    directions: int
    noise: bool

    @classmethod
    def of(cls, given: Any) -> "Options":
        kernels = KERNELS if given.kernel == "auto" else (given.kernel,)
        return cls(kernels, given.trend, given.warp, given.directions, given.noise)


@dataclass(frozen=True, eq=False)
class Candidate:
    form: Form
    parameters: Floats
    loss: float = math.inf


class KrigingModel(Posterior):
    """A posterior, with what the next fit takes over from this one.

    Leave-one-out errors flatter a model whose parameters were fitted to the same runs, the more so
    the more parameters it has. The errors in its `record`, made on runs not yet seen, do not. The
    standard deviation is widened for the larger of the two effects.
    """

    def __init__(self, leaders: list[Candidate], data: Data, unit: float, record: Floats) -> None:
        self.leaders, self.size, self.unit, self.record = leaders, len(data.u), unit, record
        form, parameters = leaders[0].form, leaders[0].parameters
        squares, memory = remembered(record, self.size)
        expected = 1 + fitted(form, data) / self.size
        inflation = math.sqrt(max(expected, observed(squares @ memory, memory.sum())))
        view = data.views[form.view]
        super().__init__(form, parameters, view, data.u, data.margins, unit, inflation)
        self.loss += fitted(form, data)

    def updated(self, data: Data) -> "KrigingModel":
        """For more runs, with no search."""
        return KrigingModel(self.leaders, data, self.unit, self.extended_record(data))

    def extended_record(self, data: Data) -> Floats:
        new = slice(self.size, None)
        return np.concatenate([self.record, self.surprises(data.u[new], data.margins[new])])


def fitted(form: Form, data: Data) -> float:
    """The number of parameters that the kernel and the warp are worth."""
    dim = data.u.shape[1]
    lengths = _LENGTH_WORTH * (data.effective_dim or dim)
    return float(_PLAIN_PARAMETERS + 2 * form.warped + lengths + dim * _rank(form))


def memory_span(size: int) -> float:
    return _REMEMBERED_SHARE * size


def remembered(errors: Floats, size: int) -> tuple[Floats, Floats]:
    """The squares of errors in standard deviations, the latest last, and the weight of each."""
    ages = np.arange(errors.shape[-1])[::-1]
    return np.minimum(errors**2, _WORST_SQUARED_ERROR), np.exp(-ages / memory_span(size))


def observed(squares: Any, weight: float) -> Any:
    """The mean squared error, from the weighted sum of its `squares`."""
    return (squares + _PRIOR_ERRORS) / (weight + _PRIOR_ERRORS)


def fit(options: Options, data: Data, rng: np.random.Generator, previous: Model | None) -> Model:
    if len(data.u) < 3 or np.ptp(data.margins) == 0:
        raise ArgumentError("Kriging needs at least three runs, and two different outputs.")
    if not isinstance(previous, KrigingModel):
        deviations = np.abs(data.margins - np.median(data.margins))
        unit = float(np.median(deviations[deviations > 0]))
        return KrigingModel(led(options, data, unit, rng), data, unit, np.empty(0))
    if len(data.u) == previous.size:
        return previous
    record = previous.extended_record(data)
    worst = np.abs(record[len(previous.record) :]).max()
    effort = effort_after(worst, len(data.u))
    leaders = led(options, data, previous.unit, rng, previous.leaders, effort)
    return KrigingModel(leaders, data, previous.unit, record)


def effort_after(error: float, size: int) -> int:
    """How hard to search, after a forecast that was off by `error` standard deviations."""
    if error > _SHAKING and size < _SHAKEN_UNTIL:
        return 2
    return int(error > _AS_EXPECTED or size % _FULL_SEARCHES == 0)


def led(
    options: Options,
    data: Data,
    unit: float,
    rng: np.random.Generator,
    leaders: list[Candidate] | None = None,
    effort: int = 1,
) -> list[Candidate]:
    """The leaders for these runs, from those for fewer. Several rows of margins share them.

    With no `effort`, only the first leader and one challenger are refined.
    """
    search, effort = _Search(options, data, unit, rng), effort if leaders else 1
    efforts = [effort] if leaders else [_FIRST_EFFORT] * _FIRST_ROUNDS
    starts = enumerate(leaders or search.starts())
    leaders = search.best([search.refine(start, effort > 0 or rank == 0) for rank, start in starts])
    for round_effort in efforts:
        leaders = search.challenge(leaders, round_effort)
    return leaders


class _Search:
    def __init__(self, options: Options, data: Data, unit: float, rng: np.random.Generator) -> None:
        chosen = np.sort(rng.permutation(len(data.u))[:_MOST_RUNS])
        self._options, self._rng = options, rng
        self._x = {name: view(data.u[chosen]) for name, view in data.views.items()}
        self._margins = data.margins[..., chosen] / unit
        self._size, self._dim = len(chosen), data.u.shape[1]
        self._names = options.kernels
        dim = data.effective_dim or self._dim
        self._spare_runs = self._size - dim - min(dim + _SPARE_RUNS, _MOST_SPARE_RUNS)

    def starts(self) -> Iterator[Candidate]:
        kernel: Kernel
        if isinstance(self._names[0], str):
            kernel = Stationary(self._names[min(1, len(self._names) - 1)])
        else:
            from surrel.surrogates._gp.user_kernel import UserKernel  # imports torch

            kernel = UserKernel(self._names[0])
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

    def challenge(self, leaders: list[Candidate], effort: int) -> list[Candidate]:
        variants = list(self._variants(leaders[0]))
        count = effort * (_CHALLENGERS if self._size < _LATE else _LATE_CHALLENGERS) or 1
        chosen = self._rng.permutation(len(variants))[:count]
        return self.best(leaders + [self.refine(variants[i]) for i in chosen])

    def refine(self, start: Candidate, descends: bool = True) -> Candidate:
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
            if not descends:
                raise FloatingPointError
            return loss.value / self._size, loss.gradient * scale / self._size

        with contextlib.suppress(FloatingPointError):
            optimize.fmin_l_bfgs_b(
                objective,
                best.parameters / scale,
                bounds=np.column_stack([low / scale, high / scale]),
                maxfun=_STEPS + _STEPS_PER_DIRECTION * _rank(form),
                factr=_LOSS_TOLERANCE / np.finfo(float).eps,
                maxls=_LINE_STEPS,
            )
        if best.loss == math.inf and best.parameters[LOG_NUGGET] < high[LOG_NUGGET]:
            return self.refine(
                _with(best, LOG_NUGGET, best.parameters[LOG_NUGGET] + _NUGGET_RESCUE)
            )
        # Schwarz's price for the parameters that other forms do without.
        extra = form.warped + _DIRECTION_PRICE * _rank(form) * self._dim
        return replace(best, loss=best.loss + extra * math.log(self._size) / 2)

    def _scale(self, start: Candidate) -> Floats:
        """A natural step for each parameter, so that the descent is well conditioned."""
        scale = np.ones_like(start.parameters)
        scale[LOG_LINEAR:WARP_CENTRE] = _WEIGHT_STEP
        warp = start.form.warp(start.parameters)
        scale[WARP_CENTRE] = min(math.exp(-warp.log_slope(self._margins).max()), _MOST_CENTRE_STEP)
        if rank := _rank(start.form):
            directions = slice(self._dim, self._dim * (rank + 1))
            length = np.linalg.norm(start.parameters[directions].reshape(rank, -1), axis=1)
            steps = _DIRECTION_STEP * np.maximum(length, _LEAST_STEEPNESS)
            scale[directions] = np.repeat(steps, self._dim)
        return scale

    def _bounds(self, form: Form) -> list[tuple[float, float]]:
        options, reach = self._options, _WARP_REACH * (1 + np.abs(self._margins).max())
        trend = _LOG_TREND_BOUNDS if options.trend else (NO_TREND, NO_TREND)
        nugget = (LEAST_LOG_NUGGET, 1.0 if options.noise else LEAST_LOG_NUGGET)
        warp = (-reach, reach), _LOG_WIDTH_BOUNDS
        return [*form.kernel.bounds(self._dim), trend, trend, nugget, *warp]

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
            noisy = parameters[LOG_NUGGET] > _NOISY
            yield _with(leader, LOG_NUGGET, LEAST_LOG_NUGGET if noisy else _SOME_NOISE)
        if isinstance(form.kernel, Stationary):
            yield from self._reshaped(leader, form.kernel)

    def _afresh(self, candidate: Candidate) -> Candidate:
        """Keep the form and the warp, and forget the rest."""
        form = candidate.form
        if isinstance(form.kernel, Stationary):
            form = replace(form, kernel=Stationary(form.kernel.name))
        rest = [*_FRESH_TREND, LEAST_LOG_NUGGET, *candidate.parameters[WARP_CENTRE:]]
        return Candidate(form, np.concatenate([form.kernel.start(self._dim), rest]))

    def _rewarped(self, candidate: Candidate) -> Iterator[Candidate]:
        """Start the warp as a compression about the limit, and as a logarithm from either side."""
        if self._options.warp and self._spare_runs >= 0:
            warped = replace(candidate, form=replace(candidate.form, warped=True))
            for centre, log_width in (
                (0.0, _GENTLE_WARP),
                (self._margins.max() + _LOG_GAP, _LOG_WARP),
                (self._margins.min() - _LOG_GAP, _LOG_WARP),
            ):
                yield _with(warped, slice(WARP_CENTRE, None), [centre, log_width])

    def _reshaped(self, leader: Candidate, kernel: Stationary) -> Iterator[Candidate]:
        """Shorter lengths, other smoothness, a direction fewer, and a direction more."""
        form, parameters, dim = leader.form, leader.parameters, self._dim
        own, rest = parameters[KERNEL], parameters[LOG_LINEAR:]

        def variant(kernel: Stationary, *parts: Floats) -> Candidate:
            return Candidate(replace(form, kernel=kernel), np.concatenate([*parts, rest]))

        yield variant(kernel, own[:dim] - _SHORTENING, own[dim:])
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
        scores = leader.form.warp(leader.parameters)(np.atleast_2d(self._margins)[0])
        direction = ridge_direction(self._x[leader.form.view], scores, _RIDGE_STEEPNESS, self._rng)
        kernel = Stationary(self._names[min(2, len(self._names) - 1)], rank=1)
        rest = [*_RIDGE_TREND, *leader.parameters[LOG_NUGGET:]]
        parameters = np.concatenate([np.full(self._dim, _RIDGE_LOG_LENGTH), direction, rest])
        return Candidate(replace(leader.form, kernel=kernel), parameters)


def _rank(form: Form) -> int:
    return form.kernel.rank if isinstance(form.kernel, Stationary) else 0


def _with(candidate: Candidate, where: int | slice, value: float | list[float]) -> Candidate:
    parameters = candidate.parameters.copy()
    parameters[where] = value
    return Candidate(candidate.form, parameters)
