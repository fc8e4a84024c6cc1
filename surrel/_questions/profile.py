"""Where and when an array output fails."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from surrel._common import ArgumentError, Floats, Ints, checks
from surrel._common.figures import quantity, with_interval
from surrel._common.summary import Summary
from surrel._common.threads import one_thread
from surrel._learning.streams import Stream, generator
from surrel._problem import Outputs, Statement
from surrel._problem.failure.components import Components
from surrel._questions.drivers import rows_of
from surrel._questions.layers import Entries, measured
from surrel._questions.regions import nearest_failure
from surrel._questions.tally import Band, Tally
from surrel._results.result import Result, Status
from surrel._studies.provenance import Learned, Sampled, required_provenance
from surrel.estimators import Estimate

FLOOR = 1e-4  # of the system's probability; no run was placed to tell lesser entries apart
_UNCHECKED = 0.8  # of the tolerance, as in the result's own interval
_DRIFT = 0.1  # a band is wider by this power of how much less likely its entry is than the first
_CANDIDATES, _SHOWN = 3, 5  # entries that are searched for the likeliest failure, and printed


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Profile(Summary):
    """Where and when an array output fails. Each array has an element for each entry.

    Attributes
    ----------
    output : str
    probability, low, high : ndarray
        That the entry violates a limit, with a 95 % band. Several may at once, so their sum can
        exceed the probability of failure. One too small to measure is given as 0.
    cumulative, cumulative_low, cumulative_high : ndarray
        That this entry or any before it does.
    failing_inputs : dict
        The random inputs at the most likely failure: the surrogate's design point, or without a
        surrogate the likeliest failing run. Empty if no failure was found.
    failing_output : ndarray or None
        The output there.
    warnings : tuple of str
    """

    output: str
    probability: Floats
    low: Floats
    high: Floats
    cumulative: Floats
    cumulative_low: Floats
    cumulative_high: Floats
    failing_inputs: Mapping[str, Any]
    failing_output: Floats | None
    warnings: tuple[str, ...]
    _units: Mapping[str, str] = field(default_factory=dict)

    def _headline(self) -> str:
        return f"Where {self.output} fails, of {len(self.probability):,} entries"

    def _rows(self) -> Iterator[tuple[str, str]]:
        ends = self.cumulative[-1], self.cumulative_low[-1], self.cumulative_high[-1]
        yield "any entry", _figure(*ends)
        for k in np.argsort(-self.probability, kind="stable")[:_SHOWN]:
            if self.probability[k]:
                yield f"entry [{k}]", _figure(self.probability[k], self.low[k], self.high[k])
        if self.failing_output is not None:
            values = [*self.failing_inputs.items(), (self.output, self.failing_output)]
            said = (f"{n} = {quantity(value, self._units.get(n, ''))}" for n, value in values)
            yield "likeliest at", ", ".join(said)
        for warning in self.warnings:
            yield "warning", warning


def _figure(value: float, low: float, high: float) -> str:
    return with_interval(value, (low, high))


class _Found(NamedTuple):
    band: Band
    x: Floats | None = None
    output: Floats | None = None


def profile(result: Result, *, output: str | None = None) -> Profile:
    """The probability that each entry of an array output fails. It takes no new runs.

    Along a time axis, ``probability`` is the instantaneous probability and ``cumulative`` that of a
    failure so far. If the array is the only output, the last of those is that of `result`.
    Name the `output` if there are several arrays.

    After active learning, the bands hold the surrogate's error and the sampling error. An entry
    under 1e-4 of the system's probability gets only an upper bound. After a sampling estimator
    the failing runs are counted, so only entries that failed in many of them are known well.

    Examples
    --------
    >>> import surrel as sr
    >>> bars = {"stress": [sr.normal(200, 20), sr.normal(220, 20), sr.normal(150, 20)]}
    >>> problem = sr.Problem(lambda stress: stress, bars, fails_above=280, vectorized=True)
    >>> int(sr.profile(sr.estimate(problem, sr.estimators.IS(), rng=0)).probability.argmax())
    1
    """
    origin = required_provenance(result)
    problem = origin.problem
    if result.interval is None:
        raise ArgumentError("This method drew no sample of the failures. See result.details.")
    y = problem.limits.tabulate(result.y)
    components, name = problem.limits.components(y.shapes), _array_output(problem, y, output)
    k = problem.limits.outputs.index(name)
    rows = np.flatnonzero(components.output == k).reshape(-1, *y.shapes[k])
    with one_thread():
        if isinstance(origin, Sampled):
            found = _of_runs(result, problem, origin.failures, y, components, rows)
        else:
            found = _of_surrogate(result, Learned.of(result, "profile"), components, rows)
    is_whole = len(y.shapes) == 1 and not result.crashes
    band = _agreeing(found.band, result, is_whole) if components.is_series else found.band
    value, low, high = _ordered(band)
    x = {} if found.x is None else problem.inputs.by_input(found.x)
    return Profile(
        output=name,
        probability=value[0],
        low=low[0],
        high=high[0],
        cumulative=value[1],
        cumulative_low=low[1],
        cumulative_high=high[1],
        failing_inputs={name: x[name] for name in x if name in problem.inputs.varying},
        failing_output=found.output,
        warnings=tuple(_warnings(result)),
        _units={own: problem.unit(own) for own in (*x, name)},
    )


def _array_output(problem: Statement, y: Outputs, output: str | None) -> str:
    arrays = [name for name, shape in zip(problem.limits.outputs, y.shapes, strict=True) if shape]
    if not arrays:
        raise ArgumentError(
            "profile needs runs with an array output. Let the model return every entry, and not "
            "only the worst. For named outputs, see sr.drivers(result).modes."
        )
    if output is None and len(arrays) == 1:
        return arrays[0]
    checks.choice("output, which names an array,", output, arrays)
    return str(output)


def _of_runs(
    result: Result,
    problem: Statement,
    failures: Estimate,
    y: Outputs,
    components: Components,
    rows: Ints,
) -> _Found:
    if not components.is_series:
        raise ArgumentError(
            "In this system an entry can fail while the design does not, and a sampling estimator "
            "keeps no such runs. Use active learning, or give a limit to this output alone."
        )
    assert result.interval
    if not len(failures.points):
        zeros = np.zeros((2, rows.shape[1]))
        return _Found(Band(zeros, zeros, zeros + result.interval[1]))
    runs = rows_of(problem.inputs.to_physical(failures.points), result.x)
    if np.any(runs < 0):
        raise ArgumentError(
            f"The result holds only the first {len(result.x):,} runs, and not all that failed. "
            "Use a budget no larger than that, or active learning."
        )
    fails = components.margins(y.values[runs], result.x[runs]).T[rows].min(axis=0) < 0
    band = Tally.of(fails, failures.weights).band(failures)
    if not fails.any():
        return _Found(band)
    run = runs[np.where(fails.any(axis=0), np.sum(failures.points**2, axis=1), np.inf).argmin()]
    return _Found(band, result.x[run], y.values[run, components.column[rows[0]]])


def _of_surrogate(result: Result, learned: Learned, components: Components, rows: Ints) -> _Found:
    current, inputs = learned.last_round, learned.problem.inputs
    limits, measure = current.failure.limits, current.measure
    if not limits.gives_values(components, rows):
        raise ArgumentError(
            f"profile needs a surrogate of each entry's value, and this is {limits}. Use Kriging, "
            "on a model that returns more than pass or fail."
        )
    assert result.interval
    entries = Entries(
        limits.leaves, rows, measure.with_noise() if limits.event.is_noisy else measure
    )
    rng = generator(current.seed, Stream.REPORT, 0)
    floor = FLOOR * (result.probability or result.interval[1])
    value, low, high = measured(entries, floor, rng)

    first = max(value[0].max(), result.probability / len(components), floor)
    unchecked, resolved = 1 + _UNCHECKED * current.method.tolerance, value >= floor
    down, up = (unchecked * (first / end.clip(floor, first)) ** _DRIFT for end in (low, high))
    band = Band(value * resolved, low / down * resolved, (high.clip(floor) * up).clip(max=1))
    if (u := _likeliest(replace(entries, measure=measure), value[0], rng)) is None:
        return _Found(band)
    leaves = limits.leaves[rows[0]]
    margins = (leaves.margins(u[None], 0)[0] - leaves.offsets(u[None]))[:, 0]
    output = components.limit[rows[0]] - components.sign[rows[0]] * margins
    return _Found(band, inputs.to_physical(u[None])[0], output)


def _likeliest(entries: Entries, probability: Floats, rng: np.random.Generator) -> Floats | None:
    """The nearest of the likeliest entries' design points. Each alone has a smooth margin."""
    candidates = np.argsort(-probability)[: min(_CANDIDATES, np.count_nonzero(probability))]
    if not len(candidates) or not len(u := entries.sample(candidates, 0.0, rng).points):
        return None
    u, points = u[np.argsort(np.sum(u**2, axis=1))], []
    for entry in candidates[:, None]:
        margin = entries.any_of(entry)
        if margin(origin := np.zeros((1, entries.measure.dim)))[0] < 0:
            return np.asarray(origin[0])
        points += [nearest_failure(margin, start) for start in u[margin(u) < 0][:1]]
    return min(points, key=np.linalg.norm, default=None)


def _agreeing(band: Band, result: Result, is_whole: bool) -> Band:
    """No event is likelier than the system's failure. If `is_whole`, the last event is that."""
    assert result.interval
    (value, low, high), total = band, result.probability
    if value[1, -1] and (is_whole or value[1, -1] > total):
        value = value * (total / value[1, -1])
    value, low = value.clip(max=total), low.clip(max=result.interval[0])
    if is_whole:
        value[1, -1] = total
        still_to_come = high[0].sum() - high[0].cumsum()
        low[1] = np.maximum(low[1], result.interval[0] - still_to_come)
        low[1, -1], high[1, -1] = result.interval
    return Band(value, low, high.clip(max=result.interval[1]))


def _ordered(band: Band) -> Band:
    """Events that were measured apart, made to obey what each implies of the others."""
    value, low, high = (part.copy() for part in band)
    for part in value, low:
        part[1] = np.maximum.accumulate(part.max(axis=0))
    value[1, 0] = value[0, 0] = value[:, 0].max()
    high[1] = np.minimum.accumulate(high[1, ::-1])[::-1]
    return Band(value, np.minimum(low, value), np.maximum(np.minimum(high, high[1]), value))


def _warnings(result: Result) -> Iterator[str]:
    if result.status not in (Status.CONVERGED, Status.NO_FAILURE):
        yield f"The study's status is '{result.status}', so these are rough."
    if result.crashes:
        yield (
            "A crash belongs to no entry, so these may add up to less than the result. They "
            + ("rest on the runs that completed." if result.surrogate else "omit the crashed runs.")
        )
