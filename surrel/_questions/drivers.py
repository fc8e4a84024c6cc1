"""What drives a failure probability."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr

from surrel._common import ArgumentError, Floats, Ints
from surrel._common.figures import change, percent
from surrel._common.sampling import effective_size
from surrel._common.summary import Summary
from surrel._common.threads import one_thread
from surrel._learning.policy.round import Round
from surrel._learning.streams import Stream, generator
from surrel._problem import Inputs, Statement
from surrel._problem.derivatives import LogDensity
from surrel._questions.design_values import DesignValue, design_values, in_words
from surrel._questions.effects import Effect, EffectInterval, Failures, Slopes
from surrel._questions.regions import find_regions
from surrel._results.result import Provenance, Result, Status
from surrel._studies.provenance import Learned, Sampled, required_provenance
from surrel.estimators import Estimate

_SURROGATE_CALLS, _NUMBERS = (30_000, 200_000), 200_000_000  # fewer calls for a long array
_ENOUGH_POINTS = 500
_ROUNDING = 1e-9  # of an input's scatter
_INSIDE = 1.02  # of a design point, which itself may lie on either side of the limit
_SURE = 4  # standard errors, which none of many idle inputs will pass by chance


class Region(NamedTuple):
    """A failure region: its `share` of the probability, and its most likely `point`.

    That is the design point, at the distance `beta` from the origin of standard normal space. It
    has an array for each input that is an array or a field.
    """

    share: float
    beta: float
    point: dict[str, Any]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Drivers(Summary):
    """What drives a failure probability.

    Attributes
    ----------
    importance : dict
        Each random input's share in bringing failure about, the largest first. For a flat limit
        state these are FORM's squared direction cosines. An array or a field has one share.
    by_mean, by_std : dict
        The derivatives of the probability by each input's mean and standard deviation. Discrete
        inputs, those of a Rosenblatt map, those without a variance and those that their
        correlation with the others all but fixes are left out, and so are fields. An array's are
        for the same change in all its random entries.
    effects : dict of (mean, std)
        The relative change in the probability if an input's mean, or its standard deviation, is
        1 % larger. Either is None if there is none to enlarge. Where only ``std`` is, ``mean`` is
        for all values 1 % larger.
    effect_intervals : dict of (mean, std)
        The 95 % interval of each effect. It holds the sampling error, and a relative error as large
        as the probability's.
    regions : tuple of (share, beta, point)
        The separate failure regions, the largest first. Empty without a surrogate.
    design_values : tuple of dict
        For each region, every random input's ``value``, its ``fractile``, and its partial
        ``factor`` on the ``reference`` that ``against`` names: the characteristic value, or for
        want of one the median. An array is shown by the ``entry`` that lies farthest out.
    modes : dict
        With several outputs, the share of the failures in which each violates its limit.
        Several may at once, so the shares can sum to more than 1.
    warnings : tuple of str
    """

    importance: Mapping[str, float]
    by_mean: Mapping[str, float]
    by_std: Mapping[str, float]
    regions: tuple[Region, ...]
    modes: Mapping[str, float]
    warnings: tuple[str, ...]
    effects: Mapping[str, Effect] = field(default_factory=dict)
    design_values: tuple[Mapping[str, DesignValue], ...] = ()
    effect_intervals: Mapping[str, EffectInterval] = field(default_factory=dict)
    _units: Mapping[str, str] = field(default_factory=dict)
    _arrays: tuple[str, ...] = ()
    """Their effects are sums over many entries, and so the least certain."""

    def _headline(self) -> str:
        return "What drives failure, and how the probability changes with each input"

    def _rows(self) -> Iterator[tuple[str, str]]:
        for name, share in self.importance.items():
            effect = self.effects[name]._asdict() if name in self.effects else {}
            parts = [f"{key} +1 %: {change(v):<10}" for key, v in effect.items() if v is not None]
            yield name, "  ".join([f"importance {percent(share):<7}", *parts]).rstrip()
            if name in self._arrays and name in self.effect_intervals:
                ends = self.effect_intervals[name]._asdict().items()
                spans = (f"{key}: {' to '.join(map(change, pair))}" for key, pair in ends if pair)
                yield "", "95 % intervals of " + ", of ".join(spans)
        for k, (region, values) in enumerate(zip(self.regions, self.design_values, strict=False)):
            yield (
                f"region {k + 1}",
                f"{percent(region.share)} of the failures, beta {region.beta:.2f}",
            )
            for name, design in values.items():
                yield f"  {design.entry}", in_words(design, self._units.get(name, ""))
        for name, share in self.modes.items():
            yield f"mode {name}", f"in {percent(share)} of the failures"
        for warning in self.warnings:
            yield "warning", warning


def drivers(result: Result) -> Drivers:
    """Which inputs, regions and failure modes make up the probability. It takes no new runs.

    After active learning they are those of the surrogate, and after a sampling estimator those of
    its failing runs.
    """
    origin = required_provenance(result)
    problem, learned = origin.problem, origin.last_round if isinstance(origin, Learned) else None
    sampled = origin.failures if isinstance(origin, Sampled) else None
    if result.interval is None:
        raise ArgumentError("This method drew no sample of the failures. See result.details.")
    if result.status == Status.ALL_FAILED:
        raise ArgumentError("Every run failed alike, so nothing can be said of the causes.")
    with one_thread():
        failures = _sample(learned) if learned else sampled
        if failures is None or not failures.probability or not result.probability:
            raise ArgumentError("No failure was found, so nothing can be said of its causes.")
        u, weights = failures.points, failures.weights * result.probability / failures.probability
        points, shares = _regions(learned, failures) if learned else (u[:0], weights[:0])
        density = LogDensity(problem.inputs)
        slopes = _slopes(
            Failures(density, u, problem.inputs.scores(u), weights / weights.sum()), learned
        )
    worth = min(effective_size(weights), max(failures.cov, 1e-3) ** -2)
    moves = np.array([_move(z, weights / weights.sum(), worth) for z in _apart(problem.inputs, u)])
    importance = moves / (moves.sum() or 1)
    ranked = sorted(zip(problem.inputs.varying, importance, strict=True), key=lambda p: -p[1])
    warnings = [f"The study's status is '{result.status}', so these are rough."]
    warnings *= not result.converged
    if worth < _ENOUGH_POINTS:
        warnings.append(f"These rest on the equal of only {worth:.0f} independent failures.")
    if learned:
        warnings += _crash_regions(learned, points)
    probability, entries = result.probability, _entries(problem.inputs)
    whole = [name for name in slopes if all(map(density.can_move, entries[name]))]
    moving = [name for name in slopes if slopes[name].value[2:].any() and probability < 1]
    # Points of a Markov chain count for less than their number, and a surrogate errs besides.
    inflation = 1.0 if learned else math.sqrt(effective_size(weights) / worth)
    floor = float(np.ptp(result.interval)) / 2 / probability
    return Drivers(
        importance={name: float(share) for name, share in ranked},
        by_mean={name: probability * float(slopes[name].value[0]) for name in whole},
        by_std={name: probability * float(slopes[name].value[1]) for name in whole},
        effects={name: slopes[name].effect(probability) for name in moving},
        effect_intervals={n: slopes[n].interval(probability, inflation, floor) for n in moving},
        regions=tuple(_region(problem, *pair) for pair in zip(points, shares, strict=True)),
        design_values=tuple(design_values(problem, point) for point in points),
        modes=_modes(result, origin, failures) if len(problem.limits.outputs) > 1 else {},
        warnings=tuple(warnings),
        _arrays=tuple(name for name, own in entries.items() if len(own) > 1),
        _units={name: problem.unit(name) for name in problem.inputs.varying},
    )


def _sample(learned: Round) -> Estimate:
    return learned.failing_runs(generator(learned.seed, Stream.REPORT, 0), _calls(learned))


def _calls(learned: Round) -> int:
    return int(np.clip(_NUMBERS // len(learned.evidence.components), *_SURROGATE_CALLS))


def _entries(inputs: Inputs) -> dict[str, range]:
    return {name: range(inputs.dim)[variables] for name, variables in inputs.varying.items()}


def _slopes(failures: Failures, learned: Round | None) -> dict[str, Slopes]:
    inputs = failures.density.inputs
    if learned is None:
        return {name: failures.slopes(own) for name, own in _entries(inputs).items()}
    event, rng = learned.failure.event, generator(learned.seed, Stream.REPORT, 1)

    def chance(u: Floats) -> Floats:
        if not event.is_noisy:
            return (event.mean(u) < 0).astype(float)
        found = event.moments(u)
        return np.asarray(ndtr(-found.mean / (found.noise + 1e-100)))

    return {
        name: failures.refined_slopes(own, chance, _calls(learned) * len(own) // inputs.dim, rng)
        for name, own in _entries(inputs).items()
    }


def _apart(inputs: Inputs, u: Floats) -> Iterator[Floats]:
    """For each input, the points in independent standard normal variables that just fix it."""
    root = inputs.correlated(np.eye(inputs.dim)) if inputs.correlations else None
    u = inputs.ties.scores(u)
    for variables in inputs.varying.values():
        yield u[:, variables] if root is None else u @ np.linalg.qr(root[:, variables]).Q


def _move(scores: Floats, shares: Floats, worth: float) -> float:
    """How far failure moves the mean and variance of one input's scores from 0 and 1.

    Beyond a plane whose unit normal has the part α in this input, the mean is ``m α`` and the
    variance along it ``1 - c |α|²``, so the sum below is in proportion to ``|α|²``. The variance
    also shows an input that fails on both sides, and across the mean an array that fails by any one
    entry. A change that is within its sampling error counts as none.
    """
    mean, others = shares @ scores, scores.shape[1] - 1
    centred, shift = scores - mean, float(mean @ mean)
    whole = float(shares @ np.einsum("ij,ij->i", centred, centred))
    along = float(shares @ (centred @ mean) ** 2) / shift if shift else whole / (others + 1)
    moves = [
        (shift - others / worth, (_SURE**2 + _SURE * math.sqrt(2 * others)) / worth),
        (abs(along - 1), _SURE * math.sqrt(2 / worth)),
        (abs(whole - along - others), _SURE * math.sqrt(2 * others / worth)),
    ]
    return sum(move for move, error in moves if move > error > 0)


def _regions(learned: Round, failures: Estimate) -> tuple[Floats, Floats]:
    rng = generator(learned.seed, Stream.CHOOSE, 0)
    return find_regions(learned.failure.event.mean, failures.points, failures.weights, rng)


def _region(problem: Statement, u: Floats, share: float) -> Region:
    x = problem.inputs.by_input(problem.inputs.to_physical(u[None])[0])
    return Region(float(share), float(np.linalg.norm(u)), {n: x[n] for n in problem.inputs.varying})


def _crash_regions(learned: Round, points: Floats) -> Iterator[str]:
    if learned.failure.crash:
        for k in np.flatnonzero(learned.failure.limits.event.mean(_INSIDE * points) >= 0):
            yield f"Region {k + 1} is where the simulator crashes, not where a limit is violated."


def _modes(result: Result, origin: Provenance, failures: Estimate) -> dict[str, float]:
    problem, limits = origin.problem, origin.problem.limits
    y = limits.tabulate(result.y)
    system = limits.components(y.shapes)
    if isinstance(origin, Learned):
        if len(leaves := origin.last_round.failure.limits.leaves) < len(system):
            return {}
        margins = np.hstack([leaves.means(u) for u in leaves.chunks(failures.points)]).T
        weights = failures.weights
    else:  # only the points that were run have outputs
        found = rows_of(problem.inputs.to_physical(failures.points), result.x)
        margins = system.margins(y.values[found[found >= 0]], result.x[found[found >= 0]])
        weights = failures.weights[found >= 0]
    if not len(weights):
        return {}
    shares = weights @ (system.by_output(margins) < 0) / weights.sum()
    return dict(zip(limits.outputs, shares.tolist(), strict=True))


def rows_of(points: Floats, x: Floats) -> Ints:
    """The row of `x` that each point is, or -1. A field's last digits depend on its batch."""
    scale = x.std(axis=0) + 1e-4 * np.abs(x).max(axis=0) + 1e-300
    axes = np.random.default_rng(0).standard_normal((x.shape[1], 3)) / scale[:, None]
    gaps, rows = KDTree(x @ axes).query(points @ axes)
    return np.where(gaps < _ROUNDING * x.shape[1], rows, -1)
