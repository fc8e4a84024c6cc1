"""The runs and the limit state between them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from surrel._common import Bools, Floats
from surrel._common.style import FAILED, INK, SAFE
from surrel._learning.event import Failure
from surrel._learning.policy.round import Round
from surrel._pictures.planes import Plane, TwoDirections, TwoInputs, are_astray, in_own_units
from surrel._pictures.window import scatter, widened, window
from surrel._problem import Statement
from surrel._results.result import Result, provenance
from surrel._studies.provenance import Learned, Sampled
from surrel.estimators._base import Z95

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_POINTS = 3_000
_GRID_SIZES, _GRID_NUMBERS = (25, 100), 2_000_000  # a slice is coarser where each point is long
_SLACK = 0.01  # of an axis: a run this near the line does not seem to be on its wrong side
_NEARLY_ALL = 0.9  # of what sets the failures apart; two inputs that hold it tell the story
_FARTHEST = 9  # standard deviations, for a run outside the distributions' range
_UNCERTAIN, _FAILURE, _CRASH = "#e2e8f0", "#fde8e8", "#fefcbf"


@dataclass(frozen=True, eq=False)
class _Runs:
    x: Floats
    u: Floats
    margins: Floats

    @property
    def completed(self) -> Bools:
        return ~np.isnan(self.margins)


def draw_limit_state(ax: Axes, problem: Statement, result: Result) -> str:
    """Returns what a reader must be told of the picture."""
    x = result.x[:MOST_POINTS]
    u = np.nan_to_num(problem.inputs.to_standard(x), posinf=_FARTHEST, neginf=-_FARTHEST)
    runs = _Runs(x, u, problem.limits.margin(problem.limits.tabulate(result.y)[: len(x)], x))
    draw = _along_one_input if problem.inputs.dim == 1 else _in_a_plane
    labels, caption = draw(ax, problem, result, runs)
    ax.set_xlabel(labels[0], parse_math=False)
    ax.set_ylabel(labels[1], parse_math=False)
    ax.legend(frameon=False, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1.02))
    return caption + f" Only the first {len(x):,} runs are shown." * (len(x) < len(result.x))


def _along_one_input(
    ax: Axes, problem: Statement, result: Result, runs: _Runs
) -> tuple[list[str], str]:
    across = in_own_units(problem.inputs, runs.x, runs.u)[:, 0]
    ends = widened(window(across[runs.completed]), across[~runs.completed])
    ax.set(xlim=ends, ylim=window(runs.margins, 0))
    ax.axhline(0, color=INK, label="limit")
    _draw_runs(ax, np.column_stack([across, np.nan_to_num(runs.margins)]), runs.margins)
    unit = "" if problem.limits.are_several else problem.unit(problem.limits.outputs[0])
    labels = [problem.label(problem.inputs.random[0]), "margin" + f" [{unit}]" * bool(unit)]
    return labels, "The margin is how far a run stays from its limit. Below zero, it fails."


def _in_a_plane(ax: Axes, problem: Statement, result: Result, runs: _Runs) -> tuple[list[str], str]:
    known = provenance(result)
    learned = known.last_round if isinstance(known, Learned) else None
    plane = _plane(problem, runs, *_failures(result, runs), learned)
    places, astray = plane.places(runs.x, runs.u), np.zeros(len(runs.x), bool)
    caption, done = "", runs.completed
    if isinstance(plane, TwoDirections):
        caption = "Each axis is a mix of inputs, and the origin has every input at its median. "
        if learned:
            margin = learned.failure.limits.event.mean
            places[done] = plane.straightened(margin, runs.u[done])
            astray[done] = _astray(learned, plane, places, runs)
            astray[done] &= (margin(runs.u[done]) < 0) == (runs.margins[done] < 0)
            caption += (
                "The limit state also bends in directions that are not shown, so each run is slid "
                "along an axis to its own distance from it. "
            )
            caption += "Hollow runs lie too far off the plane for that. " * bool(astray.any())
    elif problem.inputs.dim > 2:
        caption = "These are the two inputs that matter most. "
        caption += "The shading holds the others as at the likeliest failure. " * bool(learned)
    shown = places[done] if done.any() else places
    across, up = (widened(window(shown[:, j]), places[~done, j]) for j in (0, 1))
    ax.set(xlim=across, ylim=up)
    _draw_runs(ax, places[~astray], runs.margins[~astray])
    _draw_runs(ax, places[astray], runs.margins[astray], is_hollow=True)
    if learned:
        size = max(len(problem.inputs.names), len(learned.evidence.components))
        caption += _draw_belief(ax, plane, learned.failure, size)
    return plane.labels(problem), caption.strip()


def _failures(result: Result, runs: _Runs) -> tuple[Floats, Floats]:
    """A weighted sample of the failures, or for want of one the run that came nearest."""
    known, failed = provenance(result), runs.margins < 0
    found = known.failures if isinstance(known, Sampled) and not result.crashes else None
    if isinstance(known, Learned):  # its runs are no sample of failures
        last = known.last_round
        found = (last.without_crashes() if last.failure.crash and failed.any() else last).failures
    if found and found.probability and len(found.points):
        return found.points, found.weights / found.weights.sum()
    u = runs.u[failed] if failed.any() else runs.u[np.argsort(runs.margins)[:1]]
    return u, np.full(len(u), 1 / len(u))


def _plane(
    problem: Statement, runs: _Runs, failures: Floats, weights: Floats, learned: Round | None
) -> Plane:
    """Two inputs are the easier to read, so they are taken wherever they part the runs."""
    inputs = problem.inputs
    moves = np.abs(weights @ inputs.scores(failures) ** 2 - 1)
    pair = np.sort(np.argsort(-moves)[:2])
    plain = TwoInputs(inputs, pair, failures[np.argmin(np.sum(failures**2, axis=1))])
    if learned and runs.completed.any():
        parts = not _astray(learned, plain, plain.places(runs.x, runs.u), runs).any()
    else:
        parts = moves[pair].sum() >= _NEARLY_ALL * moves.sum()
    return plain if parts or inputs.dim == 2 else TwoDirections.through(inputs, failures, weights)


def _astray(learned: Round, plane: Plane, places: Floats, runs: _Runs) -> Bools:
    margin, places = learned.failure.limits.event.mean, places[runs.completed]
    slack = _SLACK * np.ptp([window(column) for column in places.T], axis=1)
    return are_astray(margin, plane, places, runs.margins[runs.completed] < 0, slack)


def _draw_runs(ax: Axes, places: Floats, margins: Floats, *, is_hollow: bool = False) -> None:
    for label, chosen, marker, colour in (
        ("safe", margins >= 0, "o", SAFE),
        ("failed", margins < 0, "^", FAILED),
        ("crashed", np.isnan(margins), "x", INK),
    ):
        style = {"facecolors": "none", "edgecolors": colour} if is_hollow else {"color": colour}
        scatter(ax, places[chosen], label + ", off the plane" * is_hollow, marker=marker, **style)


def _draw_belief(ax: Axes, plane: Plane, failure: Failure, numbers: int) -> str:
    size = int(np.clip((_GRID_NUMBERS / numbers) ** 0.5, *_GRID_SIZES))
    ticks = [np.linspace(*ends, size) for ends in (ax.get_xlim(), ax.get_ylim())]
    u = plane.points(np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, 2))
    if not (possible := np.isfinite(u).all(axis=1)).any():
        return ""

    def on_grid(values: Floats) -> Floats:
        grid = np.full(len(u), np.nan)
        grid[possible] = values
        return grid.reshape(size, size)

    mean, sd, *_ = failure.limits.event.moments(u[possible])
    caption = "Failure is predicted in the red area, and uncertain in the grey." * bool(
        mean.min() < 0
    )
    if failure.crash:
        completes = on_grid(failure.crash.mean(u[possible]))
        if np.nanmin(completes) < 0:
            ax.contourf(*ticks, completes, [np.nanmin(completes), 0], colors=[_CRASH])
            caption += " Crashes are predicted in the yellow."
    # Within the band the ratio is nearly linear. Clipping it just outside keeps the edge smooth.
    alarm = on_grid((-mean / sd).clip(-4 * Z95, 4 * Z95))
    ax.contourf(*ticks, alarm, [-Z95, Z95], colors=[_UNCERTAIN], zorder=1.2)
    if mean.min() < 0:
        ax.contourf(*ticks, on_grid(mean), [mean.min(), 0], colors=[_FAILURE], zorder=1.1)
    if mean.min() < 0 < mean.max():
        ax.contour(*ticks, on_grid(mean), [0], colors=INK, linewidths=1.2)
        ax.plot([], [], color=INK, lw=1.2, label="limit state")
    return caption
