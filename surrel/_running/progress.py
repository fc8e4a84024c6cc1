"""Two lines on the terminal: what is being done, how far it has come, and the time left."""

import math
import sys
import time
from datetime import timedelta
from types import TracebackType
from typing import Any, Self

from surrel._results import Step

_BAR_WIDTH = 20
_TICKS = 4  # a second; a thread of its own draws them, whatever the study is doing


class Progress:
    """Shown if `wanted`, or by default if standard error is a terminal."""

    def __init__(
        self, budget: int, wanted: bool | None, label: str, deadline: float = math.inf
    ) -> None:
        self._budget, self._label, self._deadline = budget, label, deadline
        self._began = self._counted = time.monotonic()
        self._runs = self._earlier = 0
        self._estimate, self._activity, self._display = "", "starting", None
        if wanted or (wanted is None and sys.stderr is not None and sys.stderr.isatty()):
            from rich import console, live, spinner

            self._spinner = spinner.Spinner("dots")
            self._display = live.Live(
                console=console.Console(stderr=True),
                get_renderable=self._lines,
                refresh_per_second=_TICKS,
                redirect_stdout=sys.stdout.isatty(),
            )

    def __enter__(self) -> Self:
        if self._display:
            self._display.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._activity = ""
        if self._display:
            self._display.stop()

    def resume(self, count: int) -> None:
        """These runs were made before, and say nothing of the pace."""
        self._runs = self._earlier = count

    def show_runs(self, count: int) -> None:
        self._runs, self._counted = count, time.monotonic()

    def show_activity(self, activity: str) -> None:
        self._activity = activity

    def show_estimate(self, step: Step) -> None:
        if step.interval and not math.isnan(step.probability):
            low, high = step.interval
            self._estimate = f"p = {step.probability:.3e} ({low:.2e} to {high:.2e})"

    @property
    def times(self) -> str:
        """The time left is for the whole budget, at the pace so far. Most studies end sooner."""
        now, made = time.monotonic(), self._runs - self._earlier
        if not self._activity:
            return f"took {_clock(now - self._began)}"
        left = self._deadline - now
        if made > 0:
            pace = (self._counted - self._began) / made
            left = min(left, pace * (self._budget - self._runs) - min(now - self._counted, pace))
        ahead = f", up to {_clock(left)} left" if 1 <= left < math.inf else ""
        return f"{_clock(now - self._began)} so far{ahead}"

    def _lines(self) -> Any:
        from rich import console, progress_bar, table, text

        first = table.Table.grid(padding=(0, 1))
        first.add_row(
            self._spinner if self._activity else " ",
            text.Text(self._label),
            progress_bar.ProgressBar(self._budget, self._runs, width=_BAR_WIDTH),
            text.Text(f"{self._runs:,} of at most {self._budget:,} runs"),
            text.Text(self._activity),
        )
        second = "  ".join(filter(None, [self._estimate, self.times]))
        return console.Group(first, text.Text(f"  {second}"))


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=int(min(seconds, 1e12))))
