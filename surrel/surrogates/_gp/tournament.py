"""The choice of a Kriging model's form by its evidence.

There are too many forms to fit them all at every step. So each fit refines the few leaders of the
one before, and lets some challengers in: copies of the best that differ from it in one respect.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from surrel._common import Floats
from surrel.surrogates._base import KERNELS, Data
from surrel.surrogates._gp import likelihood
from surrel.surrogates._gp.descent import descend
from surrel.surrogates._gp.kernels import Kernel, Stationary
from surrel.surrogates._gp.likelihood import (
    LEAST_LOG_NUGGET,
    LOG_NUGGET,
    NO_TREND,
    Form,
    Parameters,
)
from surrel.surrogates._gp.ridge import ridge_direction
from surrel.surrogates._transforms.warps import Johnson, Range, Spline, Unwarped, Warp

_LEADERS = 3  # a form that has just lost may win again with the next run
_CHALLENGERS = 3  # of a search in full
_FIRST_ROUNDS, _FIRST_EFFORT = 2, 3  # a first fit has no earlier search to build on
_DIRECTION_PRICE = 0.8  # of a parameter for each entry, since the prior holds them back too
_SPARE_RUNS, _MOST_SPARE_RUNS = 7, 15  # with fewer, a warp or direction lets the trend fit them all
_SPLINE_RUNS = 12  # more, before a warp may take any shape
_MOST_RUNS = 400  # the search costs their cube; the final model uses every run
_SOME_NOISE, _NOISY = -9.0, -16  # log nuggets: to start from, as the floor is flat; and in use
_MUCH_NOISE = -5.0  # a log nugget that can stand in for a rough kernel
_UNRESOLVED, _RESOLVING_RUNS = 0.5, 100  # a neighbour's correlation; fewer runs may yet resolve it
_MIMICRY, _ALL_NOISE = 8.0, -2.0  # in log evidence, the noise's price and then luck; a log nugget
_NUGGET_RESCUE = 5  # e-folds added where rounding has spoilt the matrix
_LOG_TREND_BOUNDS = (-12.0, 12.0)  # from unseen beside the kernel to hiding it
_FRESH_TREND = (0.0, -3.0)  # log weights: most models are nearly linear, and a little curved
_RIDGE_TREND, _RIDGE_LOG_LENGTH, _RIDGE_STEEPNESS = (1.0, -6.0), 6.0, 0.1  # a plane, bent one way
_GENTLE_WARP, _LOG_WARP, _LOG_GAP = -0.5, -3.0, 0.5  # log widths; the pole's gap from the runs
_SHORTENING = 1.5  # of the log lengths: a descent from long ones does not find a short optimum
_WEIGHT_STEP = 2.0  # the loss is flat in log weights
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
    parameters: Parameters
    loss: float = math.inf

    def with_kernel(self, kernel: Kernel, *parts: Floats) -> "Candidate":
        parameters = self.parameters._replace(kernel=np.concatenate(parts))
        return Candidate(replace(self.form, kernel=kernel), parameters)

    def with_warp(self, warp: Warp, *parameters: float) -> "Candidate":
        bend = np.array(parameters)
        return Candidate(replace(self.form, warp=warp), self.parameters._replace(warp=bend))

    def with_terms(self, *terms: float) -> "Candidate":
        return Candidate(self.form, self.parameters._replace(terms=np.array(terms)))

    def with_nugget(self, log_nugget: float) -> "Candidate":
        return self.with_terms(*self.parameters.terms[:LOG_NUGGET], log_nugget)


def rank_of(form: Form) -> int:
    return form.kernel.rank if isinstance(form.kernel, Stationary) else 0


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
    search = Tournament(options, data, unit, rng)
    if leaders and not effort:
        first, *others = leaders
        return [*search.challenge(search.refined([first]), 1), *others][:_LEADERS]
    efforts = [effort] if leaders else [_FIRST_EFFORT] * _FIRST_ROUNDS
    leaders = search.refined(leaders or list(search.starts()))
    for round_effort in efforts:
        leaders = search.challenge(leaders, round_effort * _CHALLENGERS)
    return leaders


class Tournament:
    def __init__(self, options: Options, data: Data, unit: float, rng: np.random.Generator) -> None:
        chosen = np.sort(rng.permutation(len(data.u))[:_MOST_RUNS])
        self._options, self._rng = options, rng
        self._x = {name: space(data.u[chosen]) for name, space in data.views.items()}
        self._margins = data.margins[..., chosen] / unit
        self._size, self._dim = len(chosen), data.u.shape[1]
        self._names = options.kernels
        dim = data.effective_dim or self._dim
        self._spare_runs = self._size - dim - min(dim + _SPARE_RUNS, _MOST_SPARE_RUNS)
        self._least = math.inf

    def starts(self) -> Iterator[Candidate]:
        kernel: Kernel
        if isinstance(self._names[0], str):
            kernel = Stationary(self._names[min(1, len(self._names) - 1)])
        else:
            from surrel.surrogates._gp.user_kernel import UserKernel  # imports torch

            kernel = UserKernel(self._names[0])
        for space in self._x:
            plain = self._afresh(Candidate(Form(kernel, space), Parameters(*np.empty((2, 0)))))
            yield plain
            if self._options.noise:
                yield plain.with_nugget(_SOME_NOISE)
            yield from self._rewarped(plain)

    def refined(self, starts: list[Candidate]) -> list[Candidate]:
        return _best([self._refine(start) for start in starts])

    def challenge(self, leaders: list[Candidate], count: int) -> list[Candidate]:
        variants = list(self._variants(leaders[0]))
        chosen = (variants[i] for i in self._rng.permutation(len(variants))[:count])
        found = [self._refine(c() if callable(c) else c) for c in chosen]
        if self._mimics_noise(best := _best(leaders + found)[0]):
            found.append(self._refine(self._afresh(best).with_nugget(_ALL_NOISE)))
        return _best(leaders + found)

    def _mimics_noise(self, candidate: Candidate) -> bool:
        """Whether the kernel is so short that even neighbouring runs say little of each other.

        It then fits as well as a nugget does, but promises that more runs would remove the scatter.
        """
        form, parameters = candidate.form, candidate.parameters
        is_own = isinstance(form.kernel, Stationary)  # a user's kernel is taken as it is meant
        if not (is_own and self._options.noise and self._size >= _RESOLVING_RUNS):
            return False
        correlation = form.kernel.matrix(parameters.kernel, self._x[form.space])[0]
        return bool(np.median(np.max(correlation - np.eye(self._size), axis=1)) < _UNRESOLVED)

    def _refine(self, start: Candidate) -> Candidate:
        form, x, like = start.form, self._x[start.form.space], start.parameters.like
        # Schwarz's price for the parameters that other forms do without.
        extra = max(form.warp.worth - 1, 0) + _DIRECTION_PRICE * rank_of(form) * self._dim
        price, within = extra * math.log(self._size) / 2, self._range(start)
        found, loss = descend(
            lambda flat: likelihood.loss(form, like(flat), x, self._margins),
            np.concatenate(start.parameters),
            within,
            self._least - price,
        )
        best, nugget = Candidate(form, like(found), loss + price), like(found).terms[LOG_NUGGET]
        if loss == math.inf and nugget < like(within.high).terms[LOG_NUGGET]:
            return self._refine(best.with_nugget(nugget + _NUGGET_RESCUE))
        if self._mimics_noise(best):
            best = replace(best, loss=best.loss + _MIMICRY)
        self._least = min(self._least, best.loss)
        return best

    def _range(self, start: Candidate) -> Range:
        options, form, dim = self._options, start.form, self._dim
        trend = _LOG_TREND_BOUNDS if options.trend else (NO_TREND, NO_TREND)
        nugget = (LEAST_LOG_NUGGET, 1.0 if options.noise else LEAST_LOG_NUGGET)
        low, high = np.transpose([*form.kernel.bounds(dim), trend, trend, nugget])
        step = np.concatenate([np.ones(len(low) - 3), np.full(3, _WEIGHT_STEP)])
        if rank := rank_of(form):
            length = np.linalg.norm(start.parameters.kernel[dim:].reshape(rank, -1), axis=1)
            step[dim:-3] = np.repeat(_DIRECTION_STEP * np.maximum(length, _LEAST_STEEPNESS), dim)
        bend = form.warp.range(start.parameters.warp, self._margins)
        return Range(*map(np.concatenate, zip((low, high, step), bend, strict=True)))

    def _variants(self, leader: Candidate) -> Iterator[Any]:
        """Candidates, or where they are costly to make, functions that give one."""
        form = leader.form
        yield self._afresh(leader)
        yield from self._rewarped(leader)
        if form.warp.worth:
            yield leader.with_warp(Unwarped())
        for space in self._x:
            if space != form.space:
                yield self._afresh(replace(leader, form=replace(form, space=space)))
        if self._options.noise:
            noisy = leader.parameters.terms[LOG_NUGGET] > _NOISY
            yield leader.with_nugget(LEAST_LOG_NUGGET if noisy else _SOME_NOISE)
        if isinstance(form.kernel, Stationary):
            yield from self._reshaped(leader, form.kernel)
            if self._options.noise and form.kernel.name in self._names[2:]:  # rough, or only noisy?
                smooth = replace(leader, form=replace(form, kernel=Stationary(self._names[0])))
                yield self._afresh(smooth).with_nugget(_MUCH_NOISE)

    def _afresh(self, candidate: Candidate) -> Candidate:
        """Keep the form and the warp, and forget the rest."""
        kernel = candidate.form.kernel
        kernel = Stationary(kernel.name) if isinstance(kernel, Stationary) else kernel
        fresh = candidate.with_kernel(kernel, kernel.start(self._dim))
        return fresh.with_terms(*_FRESH_TREND, LEAST_LOG_NUGGET)

    def _rewarped(self, candidate: Candidate) -> Iterator[Candidate]:
        """A compression about the limit, a logarithm from either side, and a free shape."""
        if self._options.warp and self._spare_runs >= 0:
            yield candidate.with_warp(Johnson(), 0.0, _GENTLE_WARP)
            yield candidate.with_warp(Johnson(), self._margins.max() + _LOG_GAP, _LOG_WARP)
            yield candidate.with_warp(Johnson(), self._margins.min() - _LOG_GAP, _LOG_WARP)
        spare = self._spare_runs - rank_of(candidate.form) * (self._dim + 1)
        if self._options.warp and spare >= _SPLINE_RUNS:
            spline = Spline.over(self._margins)
            bend = spline.like(candidate.form.warp, candidate.parameters.warp)
            yield candidate.with_warp(spline, *bend)
            yield self._afresh(candidate).with_warp(spline, *bend)

    def _reshaped(self, leader: Candidate, kernel: Stationary) -> Iterator[Any]:
        """Shorter lengths, other smoothness, a direction fewer, and a direction more."""
        own, dim = leader.parameters.kernel, self._dim
        yield leader.with_kernel(kernel, own[:dim] - _SHORTENING, own[dim:])
        for place, name in enumerate(self._names):
            if abs(place - self._names.index(kernel.name)) == 1:
                yield leader.with_kernel(replace(kernel, name=name), own)
        if kernel.rank:
            _, sizes, axes = np.linalg.svd(own[dim:].reshape(-1, dim), full_matrices=False)
            kept = (sizes[:, None] * axes)[:-1].ravel()
            yield leader.with_kernel(replace(kernel, rank=kernel.rank - 1), own[:dim], kept)
        spare = self._spare_runs - _SPLINE_RUNS * isinstance(leader.form.warp, Spline)
        room = min(self._options.directions, dim - 1, spare // (dim + 1))
        if kernel.rank < room:
            yield lambda: self._widened(leader, kernel, own[:dim])
            yield lambda: self._widened(leader, kernel, np.full(dim, own[:dim].mean() + 1))
        if room > 0:
            yield from [lambda: self._ridge(leader)] * 2  # listed twice, to be tried more often

    def _widened(self, leader: Candidate, kernel: Stationary, log_lengths: Floats) -> Candidate:
        own, dim, x = leader.parameters.kernel, self._dim, self._x[leader.form.space]
        if not (loss := likelihood.loss(leader.form, leader.parameters, x, self._margins)):
            return leader
        direction = kernel.steepest_direction(own, x, loss.slopes().by_entry)
        direction *= 2 * np.linalg.norm(direction * np.exp(-own[:dim]))
        wider = replace(kernel, rank=kernel.rank + 1)
        return leader.with_kernel(wider, log_lengths, own[dim:], direction)

    def _ridge(self, leader: Candidate) -> Candidate:
        """A plane, and one direction toward the runs that leave it, as at a kink or a jump."""
        latent = leader.form.warp.to_latent(leader.parameters.warp, np.atleast_2d(self._margins)[0])
        direction = ridge_direction(self._x[leader.form.space], latent, _RIDGE_STEEPNESS, self._rng)
        kernel = Stationary(self._names[min(2, len(self._names) - 1)], rank=1)
        ridge = leader.with_kernel(kernel, np.full(self._dim, _RIDGE_LOG_LENGTH), direction)
        return ridge.with_terms(*_RIDGE_TREND, leader.parameters.terms[LOG_NUGGET])


def _best(candidates: list[Candidate]) -> list[Candidate]:
    """The leaders, each of a different form."""
    leaders: dict[Form, Candidate] = {}
    for candidate in sorted(candidates, key=lambda candidate: candidate.loss):
        leaders.setdefault(candidate.form, candidate)
    return list(leaders.values())[:_LEADERS]
