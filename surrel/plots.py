"""The report's plots. Each draws on the given matplotlib axes, or on new ones, and returns them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from surrel._common import ArgumentError, Floats, checks
from surrel._common.drawing import along, as_map, places_of
from surrel._common.style import FAILED, INK, SAFE, axes
from surrel._pictures.limit_state import MOST_POINTS, draw_limit_state
from surrel._pictures.parametric import draw_curve, draw_optimum
from surrel._pictures.window import scatter, window
from surrel._problem import Problem, statement
from surrel._problem.distributions.field import Field
from surrel._problem.distributions.groups import named
from surrel._questions.exceedance import Exceedance
from surrel._questions.profile import Profile
from surrel._results.parametric import Curve, Optimum
from surrel._results.result import Result
from surrel._studies.provenance import required_provenance

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

__all__ = [
    "curve",
    "exceedance",
    "failing_field",
    "history",
    "leave_one_out",
    "limit_state",
    "optimum",
    "profile",
]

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
    later = probability[len(probability) // 2 :]
    least = later[later > 0].min(initial=low[last] or probability[last]) / 2
    bottom = np.clip(least, probability[last] / 1_000, probability[last] / 10)
    limits = bottom, min(1.0, max(10 * probability[last], 1.5 * high[last]))
    ax.set(yscale="log", ylim=limits, xlabel="runs", ylabel="failure probability")
    ax.locator_params("x", integer=True)
    ax.legend(frameon=False)
    return ax


def limit_state(problem: Problem, result: Result, ax: Axes | None = None) -> Axes:
    """The runs and the surrogate's limit state, in the plane that parts safe runs from failed.

    That is the plane of two inputs, in their own units, if two will do. Each entry of an array
    counts as an input, and each term of a field. Otherwise it is the plane of standard normal space
    in which the failures lie, and each run is slid along an axis to its own distance from the
    limit state. With one input, the plot shows the margin against that input.
    """
    stated = statement(problem)
    checks.instance("result", result, Result, "an sr.Result")
    if not len(result.x):
        raise ArgumentError("There are no runs to plot.")
    draw_limit_state(ax := axes(ax), stated, result)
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
    ax.set(yscale="log", ylim=span, ylabel="failure probability")
    ax.set_xlabel(curve.label, parse_math=False)
    ax.grid(alpha=0.3)
    ax.legend(frameon=False)
    return ax


def curve(curve: Curve, ax: Axes | None = None) -> Axes:
    """The failure probability against a parameter, from `surrel.sweep`.

    With two parameters, there is a line for each value of the second.
    """
    checks.instance("curve", curve, Curve, "what sr.sweep gave")
    draw_curve(ax := axes(ax), curve)
    return ax


def optimum(best: Optimum, ax: Axes | None = None) -> Axes:
    """The failure probability against the cost, as each variable moves away from the design."""
    checks.instance("best", best, Optimum, "what sr.optimize gave")
    draw_optimum(ax := axes(ax), best)
    return ax


def leave_one_out(result: Result, ax: Axes | None = None, *, output: str | None = None) -> Axes:
    """Each run's output against its prediction from the other runs (Kriging only)."""
    checks.instance("result", result, Result, "an sr.Result")
    if result.surrogate is None:
        raise ArgumentError("This result has no surrogate to cross-validate.")
    check, ax = result.surrogate.leave_one_out(output), axes(ax)
    ends = window(check.observed)
    ax.set(xlim=ends, ylim=ends)
    ax.plot(ends, ends, color=INK, lw=0.8)
    places, off = np.column_stack([check.observed, check.predicted]), np.abs(check.errors) > 3
    scatter(ax, places[~off], "within 3 sd", color=SAFE)
    scatter(ax, places[off], "beyond 3 sd", color=FAILED)
    problem = required_provenance(result).problem
    label = problem.label(output or problem.limits.outputs[0])
    ax.set_xlabel(f"{label} from the simulator", parse_math=False)
    ax.set_ylabel("predicted from the other runs")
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
    values, label = where.failing_output, stated.label(where.output)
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
        values, label, marks = where.failing_inputs[name], stated.label(name), {"median": middle}
    places, ax = places_of(points, len(values), name or where.output), axes(ax)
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
    order, is_dense = np.argsort(places), len(places) > MOST_POINTS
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
