"""Finding out whether an output has two regimes, and which runs lie in which."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from surrel._common import Bools, Floats
from surrel._learning.evidence import FEWEST_RUNS
from surrel._learning.regimes import Regimes, Side, labelled
from surrel.surrogates import Data, Kriging, Model
from surrel.surrogates._gp.steps import find_kink, find_step, first_fit
from surrel.surrogates._gp.tournament import Options
from surrel.surrogates._signs.boundary import Boundary, fit_boundary

_SURE = 2.0  # standard deviations
_HOPELESS = 8.0  # in log evidence; a rival so far behind is dropped
_CLEAR = 2.0  # in log evidence, by which two regimes must beat one
_KINKS: dict[np.ufunc, int] = {np.minimum: 1, np.maximum: -1}
_SURE_KINK = 0.1  # in log evidence a run; no classifier would foretell the regimes better
_SIGNS_ONLY = 0.2  # in log evidence a run: a boundary is slow to learn, so a jump must be plain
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
    second: Bools | None = None

    @property
    def boundary(self) -> Boundary | None:
        return self.regimes.boundary if self.regimes else None


def fit_regimes(
    data: Data, rng: np.random.Generator, previous: RegimeFit | None, searches: bool
) -> RegimeFit:
    def refit(data: Data, before: Any) -> Any:
        return before.updated(data) if before and not searches else Kriging().fit(data, rng, before)

    previous = previous or RegimeFit(None, None)  # type: ignore[arg-type]
    if (flat := _plateau(data)).any():
        known = previous.second if previous.plain is None else None
        if known is None or not np.array_equal(known, flat[: len(known)]):
            previous = RegimeFit(previous.model, None)
        smooth = refit(replace(data, u=data.u[~flat], margins=data.margins[~flat]), previous.smooth)
        return _beside_plateau(data, flat, smooth, rng, previous.boundary)

    if previous.plain is None:
        previous = RegimeFit(previous.model, None)
    plain = refit(data, previous.plain)
    best = RegimeFit(plain, plain)
    least = plain.loss + _HOPELESS
    for second, before in _splits(data, plain, previous, rng, searches):
        both = _with_regime(data, second)
        if before.smooth:
            smooth = refit(both, before.smooth)
        else:
            smooth = first_fit(Options.of(Kriging()), both, plain, rng)
        regimes, loss = _joined(data, second, smooth, rng, before.boundary, least)
        if loss < least:
            model = regimes if loss < plain.loss - _CLEAR else plain
            best, least = RegimeFit(model, plain, smooth, regimes, second), loss
    return best


def _joined(
    data: Data,
    second: Bools,
    smooth: Any,
    rng: np.random.Generator,
    before: Boundary | None,
    rival: float,
) -> tuple[Regimes, float]:
    """The two sides as a kink or as a jump, and the negative log evidence of that."""
    sides, dim = (Side(smooth, 1.0), Side(smooth, -1.0)), data.u.shape[1]
    others, sd = smooth.predict(labelled(data.u, np.where(second, 1.0, -1.0)))
    room = (others - smooth.to_score(data.margins)) / np.hypot(sd, smooth.noise)
    losses = {kink: -_log_chance(sign * room).sum() for kink, sign in _KINKS.items()}
    kink = min(losses, key=losses.__getitem__)
    least = smooth.loss + _SIGNS_ONLY * len(room) + _CLEAR
    if losses[kink] > _SURE_KINK * len(room) and least < rival:
        boundary = _boundary(data, second, sides[0], rng, before)
        if boundary.loss + _CLEAR < losses[kink]:
            loss = smooth.loss + boundary.loss + _SIGNS_ONLY * len(room)
            return Regimes(*sides, boundary, dim, smooth.leave_one_out), loss
    return Regimes(*sides, None, dim, smooth.leave_one_out, kink), smooth.loss + losses[kink]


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

    model = Regimes(smooth, height, boundary, data.u.shape[1], left_out)
    return RegimeFit(model, None, smooth, model, flat)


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


def _with_regime(data: Data, second: Bools) -> Data:
    views = {name: partial(_beside_regime, view) for name, view in data.views.items()}
    u = labelled(data.u, np.where(second, -1.0, 1.0))
    return Data(u, data.margins, views, (data.effective_dim or data.u.shape[1]) + 1)


def _beside_regime(view: Callable[[Floats], Floats], u: Floats) -> Floats:
    return labelled(view(u[:, :-1]), u[:, -1])


def _splits(
    data: Data, plain: Any, previous: RegimeFit, rng: np.random.Generator, searches: bool
) -> list[tuple[Bools, RegimeFit]]:
    """Ways to deal the runs to two regimes, each with the fit that it carries on."""
    splits, models = [], [plain]
    if previous.regimes:
        splits.append((_carried_on(data, previous), previous))
        models = [previous.smooth]
    shaken = any(np.any(np.abs(model.record[-2:]) > _SURPRISING) for model in models)
    if searches and (shaken or rng.random() < 1 / _LOOKS):
        for found in find_step(data, plain, rng), find_kink(data, plain, rng):
            if found is not None and not any(len(set(found == s)) == 1 for s, _ in splits):
                splits.append((found, RegimeFit(plain, plain)))
    return splits


def _carried_on(data: Data, previous: RegimeFit) -> Bools:
    """Each new run joins the regime that makes it likelier."""
    assert previous.second is not None
    assert previous.regimes
    known = len(previous.second)
    u, scores = data.u[known:], previous.smooth.to_score(data.margins[known:])
    regimes, errors, chances = previous.regimes, [], []
    for side in regimes.first, regimes.second:
        mean, sd = side.predict(u)
        sd = np.hypot(sd, side.noise)
        errors.append((mean - scores) / sd)
        chances.append(-2.5 * np.log1p(errors[-1] ** 2 / 4) - np.log(sd))  # Student's, 4 degrees
    if regimes.kink:
        holds = _KINKS[regimes.kink] * np.array(errors[::-1])
    else:
        holds = np.outer([1, -1], regimes.boundary.leaning(u))
    first, second = chances + _log_chance(holds)
    return np.concatenate([previous.second, second > first])
