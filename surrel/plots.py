"""The report's plots. Each draws on the given matplotlib axes, or on new ones, and returns them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from surrel._common import ArgumentError, Floats, Ints, checks
from surrel._common.drawing import along, as_map, places_of
from surrel._common.style import FAILED, INK, SAFE, axes
from surrel._problem import Inputs, Problem, statement
from surrel._problem.field import Field
from surrel._problem.groups import named
from surrel._questions.profile import Profile
from surrel._questions.what_if import Exceedance
from surrel._results.result import Result, provenance
from surrel._results.surrogate import FittedSurrogate
from surrel._studies.provenance import Learned
from surrel.estimators._base import Z95

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

__all__ = ["exceedance", "failing_field", "history", "leave_one_out", "limit_state", "profile"]

_MOST_POINTS = 3_000
_GRID_SIZES, _GRID_NUMBERS = (20, 120), 2_000_000  # a slice is coarser where each point is long
_SHADES, _UNSEEN = "YlOrRd", "#e2e8f0"


def history(result: Result, ax: Axes | None = None) -> Axes:
    """The estimate and its interval against the number of runs."""
    checks.instance("result", result, Result, "an sr.Result")
    steps = [(s.n_calls, s.probability, *s.interval) for s in result.history if s.interval]
    runs, probability, low, high = np.reshape(steps, (-1, 4)).T
    if not np.any(probability > 0):
        raise ArgumentError("There is no estimate above zero to plot.")
    ax = axes(ax)
    ax.fill_between(
        runs, np.maximum(low, 1e-300), high, color=SAFE, alpha=0.2, lw=0, label="95 % interval"
    )
    ax.plot(runs, np.where(probability > 0, probability, np.nan), color=SAFE, label="estimate")
    last = np.flatnonzero(probability > 0)[-1]
    errors = [[probability[last] - low[last]], [high[last] - probability[last]]]
    ax.errorbar(runs[last], probability[last], errors, fmt="o", ms=4, color=INK, capsize=3)
    # Early intervals span many decades, and would flatten the part that matters.
    limits = probability[last] / 10, min(1.0, max(10 * probability[last], 1.5 * high[last]))
    ax.set(yscale="log", ylim=limits, xlabel="runs", ylabel="failure probability")
    ax.legend(frameon=False)
    return ax


def limit_state(problem: Problem, result: Result, ax: Axes | None = None) -> Axes:
    """The runs and the surrogate's limit state, in the two inputs that matter most.

    With more inputs, the line is the slice through the likeliest failing run, and the other runs
    are projected onto it, so they may seem to be on its wrong side. With one input, it shows the
    margin against that input. Each entry of an array counts as an input, and each term of a field.
    """
    stated = statement(problem)
    checks.instance("result", result, Result, "an sr.Result")
    if not len(result.x):
        raise ArgumentError("There are no runs to plot.")
    ax, x = axes(ax), result.x[:_MOST_POINTS]
    margins = stated.limits.margin(stated.limits.tabulate(result.y)[: len(x)], x)
    inputs, u = stated.inputs, np.nan_to_num(problem.to_standard(x), posinf=9, neginf=-9)
    shown = u.copy()  # a field's terms have no units
    shown[:, list(inputs.plain)] = x[:, list(inputs.plain.values())]
    if inputs.dim == 1:
        across, up, names = shown[:, 0], np.nan_to_num(margins), [inputs.random[0], "margin"]
        ax.axhline(0, color=INK, label="limit")
    else:
        likeliest, pair = _slice(result, u, margins)
        (across, up), names = shown[:, pair].T, [inputs.random[j] for j in pair]
        if result.surrogate is not None:
            _draw_limit(ax, inputs, result.surrogate, shown, likeliest, pair)
    for label, chosen, marker, colour in (
        ("safe", margins >= 0, "o", SAFE),
        ("failed", margins < 0, "^", FAILED),
        ("crashed", np.isnan(margins), "x", INK),
    ):
        if chosen.any():
            ax.scatter(across[chosen], up[chosen], 18, colour, marker=marker, label=label, zorder=3)
    ax.set_xlabel(names[0], parse_math=False)
    ax.set_ylabel(names[1], parse_math=False)
    ax.legend(frameon=False, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1.02))
    return ax


def exceedance(curve: Exceedance, ax: Axes | None = None) -> Axes:
    """The failure probability against the limit, from `surrel.exceedance`."""
    checks.instance("curve", curve, Exceedance, "what sr.exceedance gave")
    order = np.argsort(curve.limits)
    order = order[curve.probability[order] > 0]
    if not len(order):
        raise ArgumentError("There is no estimate above zero to plot.")
    ax, limits, probability = axes(ax), curve.limits[order], curve.probability[order]
    band = np.maximum(curve.low[order], 1e-300), curve.high[order]
    ax.fill_between(limits, *band, color=SAFE, alpha=0.2, lw=0, label="95 % interval")
    ax.plot(limits, probability, "o-", ms=3, color=SAFE, label="estimate")
    span = probability.min() / 5, min(1.0, 5 * probability.max())
    ax.set(yscale="log", ylim=span, xlabel="limit", ylabel="failure probability")
    ax.grid(alpha=0.3)
    ax.legend(frameon=False)
    return ax


def leave_one_out(result: Result, ax: Axes | None = None, *, output: str | None = None) -> Axes:
    """Each run's output against its prediction from the other runs (Kriging only)."""
    checks.instance("result", result, Result, "an sr.Result")
    if result.surrogate is None:
        raise ArgumentError("This result has no surrogate to cross-validate.")
    check, ax = result.surrogate.leave_one_out(output), axes(ax)
    ax.axline((check.observed[0],) * 2, slope=1, color=INK, lw=0.8)
    off = np.abs(check.errors) > 3
    for label, chosen, colour in ("within 3 sd", ~off, SAFE), ("beyond 3 sd", off, FAILED):
        if chosen.any():
            ax.scatter(check.observed[chosen], check.predicted[chosen], 18, colour, label=label)
    ax.set(xlabel="simulator", ylabel="predicted from the other runs")
    ax.legend(frameon=False)
    return ax


def profile(where: Profile, ax: Axes | None = None, *, points: ArrayLike | None = None) -> Axes:
    """Where and when it fails, from `surrel.profile`.

    `points` are the entries' times or places. Along one axis, or without them, the plot shows each
    entry's probability and the cumulative one. In two dimensions it is a map of the first; in
    three, one seen along the thinnest axis.
    """
    checks.instance("where", where, Profile, "what sr.profile gave")
    places = places_of(points, len(where.probability), where.output)
    if not where.probability.any():
        raise ArgumentError("There is no estimate above zero to plot.")
    ax = axes(ax)
    if places.ndim == 2:
        _map_profile(ax, where, places)
    else:
        _draw_profile(ax, where, places)
        ax.set_xlabel("entry" if points is None else "time or place")
    return ax


def failing_field(
    problem: Problem,
    where: Profile,
    name: str | None = None,
    ax: Axes | None = None,
    *,
    points: ArrayLike | None = None,
) -> Axes:
    """An array at the most likely failure: the input `name`, or without one the output.

    `points` are as for `profile`. A random field has its own.
    """
    stated = statement(problem)
    checks.instance("where", where, Profile, "what sr.profile gave")
    if where.failing_output is None:
        raise ArgumentError("No failure was found, so there is none to plot.")
    values, label = where.failing_output, where.output
    marks = {
        "upper limit" if limit.sign > 0 else "lower limit": limit.value
        for limit in stated.limits.limits
        if limit.output == where.output and not limit.varies
    }
    if name is not None:
        listed = [key for key, value in where.failing_inputs.items() if np.ndim(value)]
        checks.choice("name, of a random array or a field,", name, listed)
        given = named(problem.inputs)[name]
        points = given.points if points is None and isinstance(given, Field) else points
        middle = stated.inputs.by_input(problem.to_physical(np.zeros(problem.dim)))[name]
        values, label, marks = where.failing_inputs[name], name, {"median": middle}
    places, ax = places_of(points, len(values), label), axes(ax)
    if places.ndim == 2:
        sign = -1 if _is_low(values, marks) else 1
        as_map(ax, places, values, label, sign=sign, cmap=_SHADES + "_r" * (sign < 0))
        return ax
    along(ax, places, values, FAILED, "most likely failure")
    for (mark, level), dashes in zip(marks.items(), ("--", ":"), strict=False):
        line = np.broadcast_to(level, len(places))[np.argsort(places)]
        ax.plot(np.sort(places), line, dashes, lw=1, color=INK, label=mark)
    ax.set_xlabel("entry" if points is None else "time or place")
    ax.set_ylabel(label, parse_math=False)
    ax.legend(frameon=False)
    return ax


def _draw_profile(ax: Axes, where: Profile, places: Floats) -> None:
    curves = [("each entry", FAILED, where.probability, where.low, where.high)]
    if np.all(np.diff(places) >= 0) or np.all(np.diff(places) <= 0):  # or "so far" means nothing
        ends = where.cumulative_low, where.cumulative_high
        curves.append(("any entry so far", SAFE, where.cumulative, *ends))
    order, is_dense = np.argsort(places), len(places) > _MOST_POINTS
    for label, colour, value, low, high in curves:
        band = np.maximum(low[order], 1e-300), high[order]
        ax.fill_between(places[order], *band, color=colour, alpha=0.2, lw=0, rasterized=is_dense)
        along(ax, places, np.where(value > 0, value, np.nan), colour, label)
    least = min(max(where.low.min(), where.high.min() / 10), where.probability.max() / 10)
    span = least, min(1.0, 2 * where.cumulative_high[-1])
    ax.set(yscale="log", ylim=span, ylabel="failure probability, with 95 % bands")
    ax.legend(frameon=False)


def _map_profile(ax: Axes, where: Profile, places: Floats) -> None:
    from matplotlib import colormaps, colors

    worst, seen = int(where.probability.argmax()), where.probability[where.probability > 0]
    scale = colors.LogNorm(min(seen.min(), seen.max() / 10), seen.max())
    shades = colormaps[_SHADES].with_extremes(under=_UNSEEN)
    values = np.maximum(where.probability, seen.min() / 100)
    as_map(ax, places, values, "failure probability", cmap=shades, norm=scale)
    ax.plot(*places[worst], "o", ms=15, mfc="none", mec=INK, label=f"likeliest: entry {worst}")
    if len(seen) < len(places):
        ax.plot([], [], "s", ms=8, color=_UNSEEN, label="too small to measure")
    ax.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1.0))


def _is_low(values: Floats, marks: dict[str, Floats]) -> bool:
    """Whether it is the low values that bring failure about."""
    if "median" in marks:
        return bool(np.sum((values - marks["median"]) ** 3) < 0)
    return "upper limit" not in marks


def _slice(result: Result, u: Floats, margins: Floats) -> tuple[int, Ints]:
    """The likeliest failing run, and the two variables that failure pushes furthest."""
    failed = margins < 0
    rank = np.where(failed, np.linalg.norm(u, axis=1), np.inf) if failed.any() else margins
    likeliest = int(np.argsort(rank)[0])
    failures = u[failed] if failed.any() else u[[likeliest]]
    weights = np.ones(len(failures))
    if isinstance(origin := provenance(result), Learned):  # its runs are no sample of failures
        found = origin.last_round.failures
        if found.probability:
            failures, weights = found.points, found.weights
    return likeliest, np.sort(np.argsort(-weights @ failures**2)[:2])


def _draw_limit(
    ax: Axes, inputs: Inputs, surrogate: FittedSurrogate, shown: Floats, anchor: int, pair: Ints
) -> None:
    size = int(np.clip((_GRID_NUMBERS / len(inputs.names)) ** 0.5, *_GRID_SIZES))
    ticks = [np.linspace(shown[:, j].min(), shown[:, j].max(), size) for j in pair]
    grid = np.tile(shown[anchor], (size * size, 1))
    grid[:, pair] = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, 2)
    terms = grid.copy()
    terms[:, list(inputs.plain)] = 0
    x = inputs.to_physical(terms)
    x[:, list(inputs.plain.values())] = grid[:, list(inputs.plain)]
    possible = np.isfinite(inputs.to_standard(x)).all(axis=1)
    chance = np.zeros((size, size))
    chance[possible.reshape(chance.shape)] = surrogate.failure_chance(x[possible])
    alarm = ndtri(chance).clip(-8, 8)  # nearly linear across the limit, so the line has no steps
    ax.contourf(*ticks, alarm, [-Z95, Z95, 9], colors=["#cbd5e0", "#fde8e8"])
    if alarm.min() < 0 < alarm.max():
        ax.contour(*ticks, alarm, [0], colors=INK, linewidths=1.2)
        ax.plot([], [], color=INK, lw=1.2, label="limit state")
