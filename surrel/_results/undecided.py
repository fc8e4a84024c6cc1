"""Why a verdict is undecided, and what would settle it."""

import math
from dataclasses import dataclass

from surrel._common.figures import number, percent
from surrel._results.status import Status, Verdict

_HAIRLINE = 0.01  # no input is known well enough to tell probabilities this close apart
_SPARE = 2  # an interval must be so much narrower than its gap to the target, as the estimate moves
_KEEPING = "A journal, or start=result, keeps the runs so far."
_IN_A_JOURNAL = "A journal keeps the runs so far."  # an estimator takes no start
_CRASHES = (
    "Mend the cause of the crashes and run again, or set on_crash to 'fail' if a crash means that "
    "the design fails."
)


@dataclass(frozen=True, kw_only=True)
class Undecided:
    probability: float
    interval: tuple[float, float] | None
    target: float
    status: str
    sampled_runs: int | None
    """Those of an estimator straight on the model, whose error falls as their root."""
    spans_crashes: bool

    @property
    def reason(self) -> str:
        if math.isnan(self.probability):
            return "There are too few runs for an estimate."
        if self.interval is None:
            return "The method gives no interval to compare with the target."
        if self._side == Verdict.UNDECIDED:
            if not self.probability:
                return "No failure was found, but the upper bound lies above the target."
            crashes = ", which allows for crashed designs being safe or failing"
            return f"The target lies inside the interval{crashes * self.spans_crashes}."
        reservation = "the warnings cast doubt on it"
        if self.status == Status.EXTRAPOLATED:
            reservation = "it rests on runs that were made for another problem"
        elif self._is_unfinished:
            reservation = "the study stopped before it had made the runs that test it"
        side = "below" if self._side == Verdict.MEETS else "above"
        return f"The interval lies {side} the target, but {reservation}."

    @property
    def remedy(self) -> str:
        if self.interval is None:
            return "Use a method with error control, such as active learning or IS."
        if self.spans_crashes and self._side == Verdict.UNDECIDED:
            return _CRASHES + " A larger budget would narrow the rest." * self._is_unfinished
        if self.status == Status.EXTRAPOLATED:
            return "Make runs for the changed problem, with this study as their start."
        if self.status == Status.BUDGET_SPENT and not self.sampled_runs:
            return f"Raise the budget and run again. {_KEEPING}"
        if self._is_unfinished and self.status != Status.BUDGET_SPENT:
            return f"Carry on with the study. {_IN_A_JOURNAL if self.sampled_runs else _KEEPING}"
        if self._side != Verdict.UNDECIDED or self.status == Status.IMPRECISE:
            return "Remove the cause of the warnings, or check with another method."
        return self._narrower(*self.interval)

    def _narrower(self, low: float, high: float) -> str:
        if not self.probability:
            return "Use a larger budget, or a method for rarer failures, such as AST."
        gap = abs(self.target / self.probability - 1)
        if gap < _HAIRLINE:
            return "The design is as good as on the target. Only a change of the design would do."
        needed = f"The interval must narrow to about ±{percent(min(gap / _SPARE, 1))}"
        if not self.sampled_runs:
            return f"{needed}: set the tolerance to {min(gap / _SPARE, 0.5):.1g}. {_KEEPING}"
        factor = max((_SPARE * (high - low) / (2 * self.probability * gap)) ** 2, _SPARE)
        return f"{needed}, which takes a budget of about {number(factor * self.sampled_runs, 1)}."

    @property
    def _side(self) -> Verdict:
        return Verdict.of(self.interval, self.target)

    @property
    def _is_unfinished(self) -> bool:
        ends = Status.CONVERGED, Status.IMPRECISE, Status.NO_FAILURE, Status.ALL_FAILED
        return self.status not in (*ends, Status.DECIDED, Status.EXTRAPOLATED)
