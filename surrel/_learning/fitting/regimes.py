"""Finding out whether an output has several regimes, and which runs lie in which."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from surrel._common import Bools, Floats, Ints
from surrel._learning.evidence import FEWEST_RUNS
from surrel.surrogates._response.piecewise import Jump, Kinks, Regimes, Side, labelled
from surrel.surrogates import Data, Kriging, Model
from surrel.surrogates._gp.planes import find_kinks
from surrel.surrogates._gp.steps import Split, find_step, first_fit
from surrel.surrogates._gp.tournament import Options
from surrel.surrogates._signs.boundary import Boundary, fit_boundary

_SURE = 2.0  # standard deviations
_HOPELESS = 8.0  # in log evidence; a rival so far behind is dropped
_ROUTED = 40.0  # in log evidence; one regime that is so far behind is searched only now and then
_CLEAR = 2.0  # in log evidence, by which two regimes must beat one
_SURE_KINK = 0.1  # in log evidence a run; no classifier would foretell the regimes better
_SIGNS_ONLY = 0.2  # in log evidence a run: a boundary is slow to learn, so a jump must be plain
_FELT = 0.25  # of a run's margin; a smaller step there is a detail of one side of the limit
_STRAY = 0.01  # the chance that a run lies where its regime is thought not to hold
_LOOKS = 4  # a jump is looked for at one fit in so many, and after each surprise
_SURPRISING = 3.0  # standard deviations


@dataclass(frozen=True)
class RegimeFit:
    """The `model` in use, and what the next fit takes over."""

    model: Model
    plain: Any
    smooth: Any = None
    """Of the runs off the plateau, or of all with their regime as one more input."""
    regimes: Regimes | None = None
    labels: Ints | None = None
    """The regime of each run."""

    @property
    def boundary(self) -> Boundary | None:
        return self.regimes.boundary if isinstance(self.regimes, Jump) else None


def fit_regimes(
    data: Data, zero: float, rng: np.random.Generator, previous: RegimeFit | None, searches: bool
) -> RegimeFit:
    """`zero` is the margin of an output of 0."""

    def refit(data: Data, before: Any) -> Any:
        return before.updated(data) if before and not searches else Kriging().fit(data, rng, before)

    previous = previous or RegimeFit(None, None)  # type: ignore[arg-type]
    if (flat := _plateau(data)).any():
        known = previous.labels if previous.plain is None else None
        if known is None or not np.array_equal(known, flat[: len(known)]):
            previous = RegimeFit(previous.model, None)
        smooth = refit(replace(data, u=data.u[~flat], margins=data.margins[~flat]), previous.smooth)
        return _beside_plateau(data, flat, smooth, rng, previous.boundary)

    if previous.plain is None:
        previous = RegimeFit(previous.model, None)
    is_beaten = previous.smooth and previous.smooth.loss + _ROUTED < previous.plain.loss
    if is_beaten and len(data.u) % _LOOKS:
        plain = previous.plain.updated(data)
    else:
        plain = refit(data, previous.plain)
    best, least = RegimeFit(plain, plain), plain.loss + _HOPELESS
    for split, before in _splits(data, plain, zero, previous, rng, searches):
        both = _with_regime(data, split.labels)
        if before.smooth:
            smooth = refit(both, before.smooth)
        else:
            smooth = first_fit(Options.of(Kriging()), both, split, plain, rng)
        regimes, loss = _joined(data, split.labels, smooth, rng, before.boundary, least)
        if loss < least:
            is_better = loss < plain.loss - _CLEAR and _is_felt(regimes, data, split.labels)
            model = regimes if is_better else plain
            best, least = RegimeFit(model, plain, smooth, regimes, split.labels), loss
    return best


def _joined(
    data: Data,
    labels: Ints,
    smooth: Any,
    rng: np.random.Generator,
    before: Boundary | None,
    rival: float,
) -> tuple[Regimes, float]:
    """The sides as kinks or as a jump, and the negative log evidence of that."""
    sides, (size, dim) = tuple(Side(smooth, k) for k in range(labels.max() + 1)), data.u.shape
    room = _errors(sides, data)[0][np.arange(len(sides))[:, None] != labels]
    kinked, sign = min((-_log_chance(sign * room).sum(), sign) for sign in (1, -1))
    shared: dict[str, Any] = {"sides": sides, "dim": dim, "left_out": smooth.leave_one_out}
    jumped = smooth.loss + _SIGNS_ONLY * size
    if len(sides) == 2 and kinked > _SURE_KINK * size and jumped + _CLEAR < rival:
        boundary = _boundary(data, labels > 0, sides[0], rng, before)
        if boundary.loss + _CLEAR < kinked:
            return Jump(
                boundary=boundary, meeting="on either side of a jump", **shared
            ), jumped + boundary.loss
    meeting = f"as the {'least' if sign > 0 else 'greatest'} of {len(sides)} modes"
    return Kinks(sign=sign, meeting=meeting, **shared), smooth.loss + kinked


def _is_felt(regimes: Regimes, data: Data, labels: Ints) -> bool:
    """Whether the largest regime would misjudge how near some run of another comes to the limit.

    Beside a warp's pole, a step that explains much may be nothing in the output's own units.
    """
    largest = np.bincount(labels).argmax()
    side, others = regimes.sides[largest], labels != largest
    margins = data.margins[others]
    gaps = np.abs(side.to_margin(side.mean(data.u[others])) - margins)
    return bool(np.any(gaps > _FELT * np.abs(margins)))


def _errors(sides: tuple[Side, ...], data: Data) -> tuple[Floats, Floats]:
    """By how many standard deviations each side lies above each run, and those deviations."""
    means, sds = np.swapaxes([side.predict(data.u) for side in sides], 0, 1)
    sds = np.hypot(sds, sides[0].noise)
    return (means - sides[0].to_score(data.margins)) / sds, sds


def _log_chance(sureness: Floats) -> Floats:
    return np.asarray(np.maximum(log_ndtr(sureness), math.log(_STRAY)))


def _plateau(data: Data) -> Bools:
    """The runs that share the highest or the lowest output, if enough others vary.

    Runs that are alike in one input but for its sign, as probes often are, may tie without one.
    """
    margins = data.margins
    flat = max(margins == margins.max(), margins == margins.min(), key=np.count_nonzero)
    differ = np.ptp(np.abs(data.u[flat]), axis=0).min() > 1e-9
    return np.asarray(flat & differ & (len(np.unique(margins[~flat])) > FEWEST_RUNS))


def _beside_plateau(
    data: Data, flat: Bools, smooth: Any, rng: np.random.Generator, before: Boundary | None
) -> RegimeFit:
    """A plateau that the smooth part runs into, well to one side of the limit, is a mere cap."""
    height = float(data.margins[flat][0])
    up, (mean, sd) = 1 if height == data.margins.max() else -1, smooth.predict(data.u[flat])
    reaches = up * (smooth.to_margin(mean + up * _SURE * sd) - height) >= 0
    is_cap = up * height > 0 and np.all(reaches & (up * mean > _SURE * sd))
    boundary = None if is_cap else _boundary(data, flat, smooth, rng, before)

    def left_out() -> tuple[Floats, Floats]:
        predicted, errors = data.margins.copy(), np.zeros(len(flat))
        predicted[~flat], errors[~flat] = smooth.leave_one_out()
        return predicted, errors

    model = Jump(
        sides=(smooth, height),
        boundary=boundary,
        dim=data.u.shape[1],
        left_out=left_out,
        meeting="beside a plateau",
    )
    return RegimeFit(model, None, smooth, model, flat.astype(int))


def _boundary(
    data: Data, second: Bools, first: Any, rng: np.random.Generator, before: Boundary | None
) -> Boundary:
    """A regime most often ends where its own output comes to some value."""
    scores = first.mean(data.u)
    centre, spread = scores[0], scores[~second].std() / data.u[~second].std() + 1e-300

    def with_output(u: Floats) -> Floats:
        return np.column_stack([data.views["normal"](u), (first.mean(u) - centre) / spread])

    views = {**data.views, "output": with_output}
    return fit_boundary(Data(data.u, np.where(second, -1.0, 1.0), views), rng, before)


def _with_regime(data: Data, labels: Ints) -> Data:
    views = {name: partial(_beside_regime, view) for name, view in data.views.items()}
    u = labelled(data.u, labels)
    return Data(u, data.margins, views, (data.effective_dim or data.u.shape[1]) + 1)


def _beside_regime(view: Callable[[Floats], Floats], u: Floats) -> Floats:
    return np.column_stack([view(u[:, :-1]), u[:, -1]])


def _splits(
    data: Data,
    plain: Any,
    zero: float,
    previous: RegimeFit,
    rng: np.random.Generator,
    searches: bool,
) -> list[tuple[Split, RegimeFit]]:
    """Ways to deal the runs to regimes, each with the fit that it carries on."""
    splits, leader, known = [], plain, None
    if previous.regimes:
        leader, known = previous.smooth, _carried_on(data, previous)
        splits.append((Split(known, leader.leaders[0]), previous))
    shaken = np.any(np.abs(leader.record[-2:]) > _SURPRISING)
    if searches and (shaken or rng.random() < 1 / _LOOKS):
        for found in find_step(data, plain, rng), find_kinks(data, plain, zero, known, rng):
            if found and not any(found.is_like(split) for split, _ in splits):
                splits.append((found, RegimeFit(plain, plain)))
    return splits


def _carried_on(data: Data, previous: RegimeFit) -> Ints:
    """Each new run joins the regime that makes it likeliest."""
    regimes, labels = previous.regimes, previous.labels
    assert regimes
    assert labels is not None
    new = Data(data.u[len(labels) :], data.margins[len(labels) :])
    errors, sds = _errors(regimes.sides, new)
    chances = -2.5 * np.log1p(errors**2 / 4) - np.log(sds)  # Student's, of 4 degrees
    if isinstance(regimes, Kinks):
        chances -= _log_chance(regimes.sign * errors)  # every side but its own must be clear of it
    elif boundary := previous.boundary:
        chances += _log_chance(np.outer([1, -1], boundary.leaning(new.u)))
    return np.concatenate([labels, chances.argmax(axis=0)])
