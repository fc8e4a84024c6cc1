"""Which runs to make again after an edit of the model, and how closely they must agree."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from surrel._common import Floats, Ints
from surrel._learning.initial_design import design_size
from surrel._problem import Statement
from surrel._running import Ledger, Record
from surrel.surrogates import Kriging
from surrel.surrogates._base import Data
from surrel.surrogates._response import Scalar

_OFF_THE_LIMIT = 1e-3  # of the spread; any nearer, and a rescaled margin would still seem the same
_ROUNDING = 1e-7  # of the spread: what another order of arithmetic can do
_JITTER = 3e-3  # of the spread; noise below this moves a probability by a few per cent at most
_NOISE_SDS = 6.0  # four standard deviations of the difference of two runs
_MOST_FITTED = 60  # runs are enough to see noise, and take about a second to fit


def telling_runs(u: Floats, margins: Floats) -> list[int]:
    """The rows whose change would matter most: the likeliest failure, then two far from it."""
    failing = np.flatnonzero(margins < -_OFF_THE_LIMIT * spread(margins))
    likeliest = failing[np.argsort(np.linalg.norm(u[failing], axis=1))]
    chosen = [int(likeliest[0] if len(failing) else np.argmin(margins))]
    # Another way to fail lies among the low margins. The last run may be anywhere.
    pools: list[Ints] = [np.flatnonzero(margins <= np.median(margins)), np.arange(len(u))]
    for pool in pools:
        distances = np.min([np.linalg.norm(u[pool] - u[k], axis=1) for k in chosen], axis=0)
        if distances.max() > 0:
            chosen.append(int(pool[np.argmax(distances)]))
    return chosen


def spread(values: Floats) -> Floats:
    """Of each column, unmoved by a few wild values."""
    return np.asarray(np.median(np.abs(values - np.median(values, axis=0)), axis=0))


def rounding(margins: Floats, row: int) -> Floats:
    """For each limit, the gap between two runs that is no difference at all."""
    return np.asarray(_ROUNDING * np.maximum(spread(margins), 0.01 * np.abs(margins[row])))


def scatter(u: Floats, margins: Floats, row: int) -> float:
    """The largest gap between two runs at `row` that the noise in these runs could explain."""
    least = float(_JITTER * spread(margins))
    if len(u) < design_size(u.shape[1]) or not np.ptp(margins):
        return least
    near = np.argsort(np.linalg.norm(u - u[row], axis=1))[:_MOST_FITTED]
    model = Kriging().fit(Data(u[near], margins[near]), np.random.default_rng(0))
    response, point = Scalar(model, len(near)), u[[row]]
    low, high = response.to_margin(
        response.means(point) + np.outer(response.noise, [-1, 1]), point
    )[0]
    return max(least, _NOISE_SDS * float(high - low) / 2)


@dataclass(frozen=True)
class Finding:
    words: str = ""
    agrees: bool = True
    wanted: Record | None = None
    """A run that must be repeated before anything can be said."""
    has_new_output: bool = False
    crashes_are_mended: bool = False


class Trial:
    """Compares `runs` with their `repeats`."""

    def __init__(
        self,
        ledger: Ledger,
        problem: Statement,
        runs: Sequence[Record],
        repeats: Callable[[Record], list[Record]],
    ) -> None:
        self._table, self._problem, self._repeats = ledger.table, problem, repeats
        self._crashed = [run for run in runs if run.error is not None]
        worked = [run for run in runs if run.error is None]
        self._runs = [run for run in worked if run.attempts] or worked  # given ones may be rounded
        self._u = np.array([run.u for run in self._runs])
        self._y = ledger.table(self._runs)
        self._components = problem.limits.components(self._y.shapes)
        self._margins = self._components.typical_margins(self._y.values)

    def judge(self, *, is_slight: bool, is_sure: bool) -> Finding:
        """One run is repeated; more if the edit `is_sure` to be no comment, or noise hides it."""
        found = self._outputs(is_slight, is_sure) if self._runs else Finding()
        is_moot = (is_slight and self._runs) or self._problem.on_crash == "stop"
        if found.wanted or not found.agrees or not self._crashed or is_moot:
            return found
        likeliest = min(self._crashed, key=lambda run: float(run.u @ run.u))
        if not (again := self._finished(likeliest)):
            return Finding(wanted=likeliest)
        if again[0].error:
            return Finding(f"{found.words} A run that had crashed did so again.".lstrip())
        words = f"{found.words} A run that had crashed now works, so the old crashes are not used."
        return Finding(words.lstrip(), crashes_are_mended=True)

    def _outputs(self, is_slight: bool, is_sure: bool) -> Finding:
        margins = self._problem.limits.margin(self._y, np.array([run.x for run in self._runs]))
        is_noisy, others, count = False, set[str](), 0
        for row in telling_runs(self._u, margins):
            run, count = self._runs[row], count + 1
            if not (again := self._finished(run)):
                return Finding(wanted=run)
            if (found := self._compare(row, again, trusts_noise=is_slight or is_noisy)) is not None:
                if found.wanted or not found.agrees:
                    return found
                is_noisy = True
            others |= _differing(run, again[0]) - set(self._problem.limits.outputs)
            if is_slight or not (is_sure or is_noisy):
                break
        return Finding(
            f"{'One was' if count == 1 else f'{count} were'} repeated with the same result"
            + " to within the model's noise" * is_noisy
            + f" (except for the outputs {sorted(others)}, which have no limit)" * bool(others)
            + ", so they are kept. If the edit matters at other inputs, start a new journal."
        )

    def _compare(self, row: int, again: list[Record], trusts_noise: bool) -> Finding | None:
        """None if the outputs are the same. A finding that agrees puts their gap down to noise."""
        run, y = self._runs[row], self._table(again)
        if error := again[0].error:
            return Finding(f"Run {run.id} had worked, and now crashes. {error.rstrip('.')}.", False)
        if y.shapes != self._y.shapes:
            return _refuted(run, "its outputs differ in length")
        first, *later = self._components.typical_margins(y.values)
        gaps, same = np.abs(first - self._margins[row]), rounding(self._margins, row)
        if np.all(gaps <= same):
            return None
        j = int(np.argmax(gaps / np.maximum(same, 1e-100)))
        is_noise = gaps[j] <= scatter(self._u, self._margins[:, j], row)
        # A jump in the output can pass for noise, but only noise differs a second time.
        if is_noise and not later:
            return Finding() if trusts_noise else Finding(wanted=run)
        if is_noise and abs(later[0][j] - first[j]) > same[j]:
            return Finding()
        name, column = (
            self._problem.limits.outputs[self._components.output[j]],
            self._components.column[j],
        )
        values = f"was {self._y.values[row, column]:.9g}, and is now {y.values[0, column]:.9g}"
        return _refuted(run, f"its {name} {values}")

    def _finished(self, run: Record) -> list[Record]:
        return [repeat for repeat in self._repeats(run) if repeat.is_finished]


def _refuted(run: Record, how: str) -> Finding:
    return Finding(f"Run {run.id} no longer repeats: {how}.", agrees=False, has_new_output=True)


def _differing(run: Record, again: Record) -> set[str]:
    old, new = run.outputs or {}, again.outputs or {}
    return {n for n in old.keys() & new.keys() if not _is_close(old[n], new[n])}


def _is_close(old: Floats, new: Floats) -> bool:
    return np.shape(old) == np.shape(new) and np.allclose(old, new, atol=0)
