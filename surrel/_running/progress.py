"""One line on the terminal with the runs, the estimate and its interval."""

import sys
from types import TracebackType
from typing import Self

from surrel._results import Step


class Progress:
    """Shown if `wanted`, or by default if standard error is a terminal."""

    def __init__(self, budget: int, wanted: bool | None) -> None:
        self._display = None
        if wanted or (wanted is None and sys.stderr is not None and sys.stderr.isatty()):
            from rich import console, progress

            self._display = progress.Progress(
                progress.SpinnerColumn(),
                "{task.completed:,} of at most {task.total:,} runs",
                "{task.description}",
                progress.TimeElapsedColumn(),
                console=console.Console(stderr=True),
                redirect_stdout=sys.stdout.isatty(),
            )
            self._task = self._display.add_task("", total=budget)

    def __enter__(self) -> Self:
        if self._display:
            self._display.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._display:
            self._display.stop()

    def show_runs(self, count: int) -> None:
        if self._display:
            self._display.update(self._task, completed=count)

    def show_estimate(self, step: Step) -> None:
        if self._display and step.interval:
            low, high = step.interval
            text = f" p = {step.probability:.3e} ({low:.2e} to {high:.2e}) "
            self._display.update(self._task, description=text)
