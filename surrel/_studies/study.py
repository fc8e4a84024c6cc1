"""Active learning by ask and tell."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from surrel._common import Seed, checks
from surrel._learning.method import ActiveLearning
from surrel._problem import Problem
from surrel._results import Result
from surrel._running import JournalPath, Record
from surrel._studies.campaign import Campaign
from surrel._studies.probability import goal_for, probability_of
from surrel._studies.start import Start


@dataclass(frozen=True, eq=False)
class Run:
    """A run to be made: its `id`, and the model's `inputs` as a dict of keywords or one array.

    `cheap` is the place in ``cheap_models`` of the one to call, or None for the problem's own.
    """

    id: int
    inputs: Any
    cheap: int | None = None


class Study:
    """Active learning with the runs made by you, anywhere and in any order.

    Parameters
    ----------
    problem : Problem
    method : ActiveLearning, optional
    budget : int, optional
        The most runs that will be asked for, over the journal's whole life; by default 300.
    rng : int, Generator or None
        By default, the journal's seed if it has one.
    target, start : optional
        As for `estimate`.
    journal : path, optional
        A file that keeps every run, and from which the study carries on. It is locked until the
        study is closed, leaves its ``with`` block or is dropped.

    Examples
    --------
    >>> import surrel as sr
    >>> problem = sr.Problem(None, {"load": sr.normal(10, 2)}, fails_above=16)
    >>> study = sr.Study(problem, rng=0)
    >>> while runs := study.ask(4):
    ...     for run in runs:
    ...         study.tell(run.id, run.inputs["load"])
    >>> round(study.result().beta, 1)
    3.0
    """

    def __init__(
        self,
        problem: Problem,
        method: ActiveLearning | None = None,
        *,
        budget: int | None = None,
        rng: Seed = None,
        target: float | None = None,
        start: Start | None = None,
        journal: JournalPath | None = None,
    ) -> None:
        self._campaign = Campaign(
            problem, method, goal_for(target), budget=budget, rng=rng, start=start, journal=journal
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the journal."""
        self._campaign.close()

    @property
    def pending(self) -> list[Run]:
        """The runs asked for and not yet told."""
        return [self._run(record) for record in self._campaign.pending]

    @property
    def finished(self) -> list[Run]:
        """The runs in use, in the order of a result's `x` and `y`."""
        return [self._run(record) for record in self._campaign.ledger.finished]

    def ask(self, n: int = 1) -> list[Run]:
        """Return up to `n` new runs to make, which complement each other and the pending ones.

        Fewer come back if the budget is short, or if no more are called for until the pending
        ones are told. When none comes back and none is pending, the study has ended.

        If the problem's model has been edited since the journal's runs, one of those is asked for
        again first. Should its output differ, `ask` and `result` raise `JournalError`.
        """
        return [self._run(record) for record in self._campaign.ask(checks.count("n", n))]

    def tell(self, id: int, output: Any) -> None:
        """Record what the model returned for run `id`. Telling the same again does no harm.

        For a run that crashed, give NaN, None or the exception.
        """
        self._campaign.enter([self._campaign.told(id, output)])

    def add(self, inputs: Any, output: Any) -> None:
        """Learn from a run that you already have. It costs none of the budget.

        `inputs` is a dict of names and values, in which constants may be left out, or an array in
        the order of `Problem.names`. Adding the same run again does no harm.
        """
        self._campaign.enter([self._campaign.given(inputs, output, self._campaign.ledger.next_id)])

    def withdraw(self, ids: int | Iterable[int], *, reason: str = "") -> None:
        """Stop using a run, or several. They stay in the journal, and leave the budget."""
        self._campaign.withdraw(ids if isinstance(ids, Iterable) else [ids], str(reason))

    def correct(self, id: int, output: Any, *, reason: str = "") -> None:
        """Give a finished or withdrawn run another output. The journal keeps the old one too.

        Of several outputs, a dict of those that change is enough.
        """
        self._campaign.correct(id, output, str(reason))

    def keep(self) -> None:
        """Use the earlier runs although the model has been edited. Results will say so."""
        self._campaign.keep_runs()

    def result(self) -> Result:
        """What the runs told so far say. It can be called at any time."""
        return probability_of(self._campaign)

    def _run(self, record: Record) -> Run:
        return Run(record.id, self._campaign.problem.arguments(record.x), record.cheap)
