"""From one design to the cheapest nearby that meets the targets, on the surrogate.

Sequential quadratic programming moves the design on fixed samples of its tails, within a box. Then
the samples are drawn again where it ended. Stock sizes come by branch and bound.

    minimise cost(d)    subject to    qₖ(d) ≥ 0 for each target k, and the cheap constraints,

where qₖ is the quantile of the latent response at the target's probability (see `tail`). This is
the performance measure approach of Tu et al. (1999).
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import count

import numpy as np
from scipy import optimize
from scipy.special import ndtri

from surrel._common import Floats
from surrel._learning.policy.parametric.costs import Allowed, Cost
from surrel._learning.policy.parametric.tail import LEAST_RADIUS, Gauge, Tail
from surrel._problem.parametric.space import Space

_STRIDE, _CYCLES = 0.12, 7  # of the ranges, at first: a longer move may leap to another valley
_SETTLED = 0.03  # of the ranges; after so short a move, a new sample would be much the same
_ITERATIONS, _PRECISION = 12, 1e-5  # of one cycle; in the cost, as a share of its range
_INDEX_UNIT = 0.01  # makes that precision a thousandth of a deviation in the constraints
_FINE = 2e3  # on falling short, per unit; no saving is worth a twentieth of a deviation
_CLOSE = 1e-3  # of the cost's range, by which a sound solver may end above its best
_STEP = 1e-4  # of the ranges, for gradients
_MET = 0.01  # deviations by which a solver's last step may fall short
_MOST_BRANCHES = 24  # settle three or four stock sizes, and give a good guess for more


@dataclass(frozen=True, eq=False)
class Trial:
    design: Floats
    cost: float
    room: Floats
    """For each target, by how much the design's reliability index exceeds the one aimed at."""
    tails: Sequence[Tail]

    @property
    def shortfall(self) -> float:
        return float(-self.room.min()) if self.room.min() < -_MET else 0.0

    @property
    def rank(self) -> tuple[float, float]:
        return self.shortfall, self.cost


@dataclass(frozen=True, eq=False)
class Descent:
    space: Space
    allowed: Allowed
    cost: Cost
    cost_range: float
    gauges: Sequence[Gauge]
    aims: Floats
    """The probability that each gauge may have."""
    size: int
    optimism: float = 0.0

    @cached_property
    def radii(self) -> Floats:
        return np.asarray(np.maximum(-ndtri(self.aims), LEAST_RADIUS))

    def sampled(self, design: Floats, before: Trial | None = None) -> Trial:
        """On new samples, which also cover the failure regions known `before`."""
        place, none = self.space.sketch(design[None]), np.empty((0, self.space.inputs.dim))
        known = [tail.centres for tail in before.tails] if before else [none] * len(self.gauges)
        tails = [
            Tail.at(gauge, place, (radius, radius), centres, self.size)
            for gauge, radius, centres in zip(self.gauges, self.radii, known, strict=True)
        ]
        return Trial(design, math.nan, np.empty(0), tails)

    def relaxed(
        self, start: Floats, box: Floats | None = None, before: Trial | None = None
    ) -> Trial:
        """As if stock sizes came in any size. `box` has the lower bounds, then the upper."""
        return self.descended(self.sampled(start if box is None else start.clip(*box), before), box)

    def descended(self, trial: Trial, box: Floats | None = None) -> Trial:
        """`relaxed`, from a design that has its samples."""
        box = fixed(trial.design, []) if box is None else box
        stride, sampled_at = _STRIDE, trial.design
        for cycle in range(_CYCLES):
            last = trial.design
            trial, is_sound = self._moved(trial, np.clip([last - stride, last + stride], *box))
            is_stale = np.abs(trial.design - sampled_at).max() > _SETTLED
            is_at_edge = np.abs(trial.design - last).max() > 0.99 * stride
            if cycle == _CYCLES - 1 or (is_sound and not (is_stale or is_at_edge)):
                break
            if is_stale:
                trial, sampled_at = self.sampled(trial.design, trial), trial.design
            stride *= 2 if is_at_edge else 1 if is_sound else 1 / 4
        return trial

    def stocked(self, relaxed: Trial, bar: float = math.inf) -> Trial | None:
        """The best in stock sizes near `relaxed`, unless all are forbidden or cost over `bar`."""
        best, order = None, count()
        waiting = [((0, relaxed.rank), next(order), relaxed, fixed(relaxed.design, []))]
        for branches in count():
            if not waiting or (best and branches > _MOST_BRANCHES) or branches > 4 * _MOST_BRANCHES:
                break
            (depth, _), _, trial, box = heapq.heappop(waiting)
            is_beaten = best is not None and trial.rank >= best.rank
            if is_beaten or trial.cost > bar or not self.allowed.has(trial.design):
                continue
            design = self.space.snapped(trial.design)
            if np.all((gaps := np.abs(design - trial.design)) < _PRECISION):
                best = replace(trial, design=self.allowed.mended(design))
                continue
            for half in self._halves(box, trial.design, int(gaps.argmax())):
                child = self.descended(replace(trial, design=trial.design.clip(*half)), half)
                heapq.heappush(waiting, ((depth - 1, child.rank), next(order), child, half))
        return best

    def _halves(self, box: Floats, design: Floats, axis: int) -> list[Floats]:
        marks, (lower, upper) = self.space.parameters[axis].marks, (box.copy(), box.copy())
        above = marks.searchsorted(design[axis])
        lower[1, axis], upper[0, axis] = marks[above - 1], marks[above]
        return [lower, upper]

    def _moved(self, trial: Trial, box: Floats) -> tuple[Trial, bool]:
        """And whether the solver ended as well off as it has been.

        One more variable takes up any shortfall, so that the nearest design is found too.
        """
        local, size = _Local(self, trial), len(trial.design)
        takes_up = np.append(np.ones(len(self.gauges)), np.zeros(local.constraints))
        slack = max(0.0, -local.values(trial.design)[1 : 1 + len(self.gauges)].min())
        found = optimize.minimize(
            lambda x: local.values(x[:size])[0] + _FINE * x[size],
            np.append(trial.design, slack),
            jac=lambda x: np.append(local.gradients(x[:size])[0], _FINE),
            method="SLSQP",
            bounds=[*box.T, (0, None)],
            constraints={
                "type": "ineq",
                "fun": lambda x: local.values(x[:size])[1:] + takes_up * x[size],
                "jac": lambda x: np.column_stack([local.gradients(x[:size])[1:], takes_up]),
            },
            options={"maxiter": _ITERATIONS, "ftol": _PRECISION},
        )
        last = found.x[:size].clip(*box)
        design = min([last, *local.tried], key=local.loss)
        cost, *rooms = local.values(design)[: 1 + len(self.gauges)]
        room = np.divide(rooms, _INDEX_UNIT)
        is_sound = local.loss(last) < local.loss(design) + _CLOSE
        return Trial(design, float(cost * self.cost_range), room, trial.tails), is_sound


def fixed(design: Floats, axes: list[int] | slice = slice(None)) -> Floats:
    """The box in which only the other `axes` can move."""
    box = np.outer([0.0, 1.0], np.ones(len(design)))
    box[:, axes] = design[axes]
    return box


class _Local:
    """The cost, each target's room, and the cheap constraints, scaled for the solver."""

    def __init__(self, descent: Descent, trial: Trial) -> None:
        self._descent, self._tails = descent, trial.tails
        self._tried = dict[bytes, tuple[Floats, list[Floats]]]()
        self._slopes: list[float] = []
        self._gradients = lru_cache(1)(self._differences)
        self.constraints = len(self.values(trial.design)) - 1 - len(trial.tails)

    def values(self, design: Floats) -> Floats:
        if (key := design.tobytes()) not in self._tried:
            descent, place = self._descent, self._descent.space.sketch(design[None])
            latent = [tail.gauge.latent(place(tail.u), descent.optimism) for tail in self._tails]
            each = list(zip(self._tails, latent, descent.aims, strict=True))
            self._slopes = self._slopes or [tail.slope(own, aim) for tail, own, aim in each]
            windows = [tail.window(own, aim) for tail, own, aim in each]
            levels = [[float(window @ own)] for window, own in zip(windows, latent, strict=True)]
            self._tried[key] = self._scaled(design[None], levels)[:, 0], windows
        return self._tried[key][0]

    def gradients(self, design: Floats) -> Floats:
        self.values(design)
        return self._gradients(design.tobytes())

    @property
    def tried(self) -> list[Floats]:
        return [np.frombuffer(key) for key in self._tried]

    def loss(self, design: Floats) -> float:
        """The cost with its fines. Any shortfall is better than a forbidden design."""
        values, count = self.values(design), len(self._tails)
        short = max(0.0, -values[1 : 1 + count].min() - _INDEX_UNIT * _MET / 2)
        forbidden = -values[1 + count :].min(initial=0) * (not self._descent.allowed.has(design))
        return float(values[0] + _FINE * short + 1e9 * forbidden)

    def _differences(self, key: bytes) -> Floats:
        """Only the points in a quantile's window move it."""
        design, descent = np.frombuffer(key), self._descent
        steps = np.where(design + _STEP > 1, -_STEP, _STEP)
        designs = np.vstack([design, design + np.diag(steps)])
        place, levels = descent.space.sketch(designs), []
        for tail, window in zip(self._tails, self._tried[key][1], strict=True):
            latent = tail.gauge.latent(place(tail.u[window > 0]), descent.optimism)
            levels.append(latent.reshape(len(designs), -1) @ window[window > 0])
        values = self._scaled(designs, levels)
        return np.asarray((values[:, 1:] - values[:, :1]) / steps)

    def _scaled(self, designs: Floats, levels: Sequence[Sequence[float] | Floats]) -> Floats:
        descent = self._descent
        costs = descent.cost(designs, descent.optimism) / descent.cost_range
        rooms = _INDEX_UNIT * np.array(levels) / np.array(self._slopes)[:, None]
        return np.vstack([costs, rooms, descent.allowed.room(designs).T])
