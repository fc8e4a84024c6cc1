"""The report's plots. Each draws on the given matplotlib axes, or on new ones, and returns them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from surrel._common import ArgumentError, Floats, Ints, checks
from surrel._common.style import FAILED, INK, SAFE, axes
from surrel._problem import Problem, statement
from surrel._questions.what_if import Exceedance
from surrel._results.result import Result, provenance
from surrel._studies.provenance import Learned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["exceedance", "history", "leave_one_out", "limit_state"]

_MOST_POINTS = 3_000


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
    margin against that input.
    """
    stated = statement(problem)
    checks.instance("result", result, Result, "an sr.Result")
    if not len(result.x):
        raise ArgumentError("There are no runs to plot.")
    ax, x = axes(ax), result.x[:_MOST_POINTS]
    margins = stated.limits.margin(stated.limits.tabulate(result.y)[: len(x)])
    random = list(stated.inputs.plain.values())
    if len(random) == 1:
        across, up, names = x[:, random[0]], margins, [problem.names[random[0]], "margin"]
        ax.axhline(0, color=INK, label="limit")
        up = np.nan_to_num(up)
    else:
        anchor, pushed = _slice(problem, result, x, margins)
        pair = [random[j] for j in pushed]
        (across, up), names = x[:, pair].T, [problem.names[j] for j in pair]
        if result.surrogate is not None:
            _draw_limit(ax, problem, result, anchor, pair)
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


def _slice(problem: Problem, result: Result, x: Floats, margins: Floats) -> tuple[Floats, Ints]:
    """The likeliest failing run, and the two random inputs that failure pushes furthest."""
    u = np.nan_to_num(problem.to_standard(x), posinf=9, neginf=-9)
    failed = margins < 0
    rank = np.where(failed, np.linalg.norm(u, axis=1), np.inf) if failed.any() else margins
    likeliest = np.argsort(rank)[0]
    failures = u[failed] if failed.any() else u[[likeliest]]
    weights = np.ones(len(failures))
    if isinstance(origin := provenance(result), Learned):  # its runs are no sample of failures
        found = origin.last_round.failures
        if found.probability:
            failures, weights = found.points, found.weights
    return x[likeliest], np.sort(np.argsort(-weights @ failures**2)[:2])


def _draw_limit(
    ax: Axes, problem: Problem, result: Result, anchor: Floats, pair: list[int]
) -> None:
    assert result.surrogate is not None
    ticks = [np.linspace(result.x[:, j].min(), result.x[:, j].max(), 120) for j in pair]
    grid = np.tile(anchor, (120 * 120, 1))
    grid[:, pair] = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, 2)
    possible = np.isfinite(problem.to_standard(grid)).all(axis=1)
    chance = np.zeros((120, 120))
    chance[possible.reshape(chance.shape)] = result.surrogate.failure_chance(grid[possible])
    ax.contourf(*ticks, chance, [0.025, 0.975, 1.01], colors=["#cbd5e0", "#fde8e8"])
    if chance.min() < 0.5 < chance.max():
        ax.contour(*ticks, chance, [0.5], colors=INK, linewidths=1.2)
        ax.plot([], [], color=INK, lw=1.2, label="limit state")
