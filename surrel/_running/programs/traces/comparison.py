"""Which runs' traces suggest that the solver gave up.

No rule takes a vote, since the runs that stopped may be the first, or the most. The suspect is
always the run that has words of failure, lacks words of success, or has the shorter history.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from surrel._running.programs.outputs import STDERR
from surrel._running.programs.traces.trace import Clock, Harmless, Line, Trace
from surrel._running.programs.traces.words import quotable, wording
from surrel._tables.parsing.subjects import mixed_units

_LEAST_SHARED = 3  # runs that end together; two do so by chance where an event ends the analysis
_LEAST_CLOSED = 2  # runs with a closing line; a single one may have said something of its own
_LEAST_PILE, _PILE_RATIO = 4, 3  # see _full_length
_MOST_OF_THEM, _LEAST_OVERSHOOTING = 0.75, 8  # see _common_end
_MOST_SHOWN = 4  # lines of a run

Traces = Mapping[int, Trace]


class Setting(NamedTuple):
    """An argument of a program, perhaps for one file."""

    name: str
    value: object
    file: str | None = None


class Suspicion(NamedTuple):
    ids: list[int]
    evidence: str
    """What the first of these runs did, as a clause without its subject."""
    if_crash: Setting
    if_harmless: Setting


def suspicions(traces: Traces, harmless: Harmless) -> list[Suspicion]:
    """`traces` are those of the runs that gave outputs, by id."""
    return [
        *_with_failures(traces, harmless),
        *_unclosed(traces, harmless),
        *(found for file, found in _short(traces) if file not in harmless.histories),
    ]


def unit_changes(traces: Traces) -> Iterator[str]:
    """A warning for each value whose unit has another prefix in some runs, as ps and ns."""
    for place in sorted({place for trace in traces.values() for place in trace.units}):
        first = {t.units[place]: id for id, t in reversed(list(traces.items())) if place in t.units}
        if mixed := mixed_units(first):
            told = " and ".join(f"in {unit} in run {first[unit]}" for unit in mixed)
            yield (
                f"The value that matches {place} is {told}, and nothing is converted. No answer is "
                "given, and no run is made, until the units agree. Have the program write one "
                "unit, and use `surrel correct` or `surrel withdraw` (Study.correct, "
                "Study.withdraw) on the runs that have another."
            )


def _key(line: Line) -> tuple[str, str]:
    return line.file, wording(line.text)


def _with_failures(traces: Traces, harmless: Harmless) -> Iterator[Suspicion]:
    """A line that every run prints counts only on standard error, and if they all end apart."""
    counts = Counter(_key(line) for trace in traces.values() for line in trace.failures)
    is_ragged = any(_is_ragged(clocks, len(traces)) for clocks in _clocks(traces).values())
    said = {
        id: [
            line
            for line in trace.failures
            if (counts[_key(line)] < len(traces) or (is_ragged and line.file == STDERR))
            and not harmless.covers(line)
        ]
        for id, trace in traces.items()
    }
    quiet = [traces[id] for id, lines in said.items() if not lines]
    recovered = {id: _end_regained(traces[id], quiet) for id, lines in said.items() if lines}
    if ids := [id for id, end in recovered.items() if not end]:
        lines = said[ids[0]]
        shown = "; ".join(map(_shown, lines[-_MOST_SHOWN:]))
        texts = dict.fromkeys(quotable(line.text) for id in ids for line in said[id])
        # Where runs have recovered from these words, only a history's end can mark a crash.
        by_text = Setting("crash_text", quotable(lines[-1].text), lines[-1].file)
        yield Suspicion(
            ids,
            f"wrote words of failure{' that other runs did not' * bool(quiet)}: {shown}",
            next(filter(None, recovered.values()), by_text),
            Setting("harmless_text", list(texts)),
        )


def _shown(line: Line) -> str:
    return f'"{line.text}" in {line.file}'


def _is_ragged(clocks: Mapping[int, Clock], runs: int) -> bool:
    steps, ends = ({getattr(c, name) for c in clocks.values()} for name in ("steps", "end"))
    is_spread = min(len(steps), len(ends)) >= _LEAST_SHARED and len(clocks) == runs
    return is_spread and _common_end(clocks) is None


def _end_regained(trace: Trace, quiet: list[Trace]) -> Setting | None:
    """The end of the runs that had no trouble, if this one got there by more and smaller steps."""
    for file, own in trace.clocks.items():
        others = [other.clocks[file] for other in quiet if file in other.clocks]
        if others and all(
            own.steps > c.steps and own.before < c.end and own.reaches(c.end) for c in others
        ):
            return Setting("history_end", min(other.end for other in others), file)
    return None


def _unclosed(traces: Traces, harmless: Harmless) -> Iterator[Suspicion]:
    closers = defaultdict[tuple[str, str], list[tuple[Line, Trace]]](list)
    for trace in traces.values():
        for line in trace.closings:
            closers[_key(line)].append((line, trace))
    for key, closed in closers.items():
        line = closed[0][0]
        if len(closed) < _LEAST_CLOSED or harmless.covers(line):
            continue
        # A run that has words of success of its own has only closed in another way.
        usual = {_key(each) for _, trace in closed for each in trace.successes} - {key}
        usual |= {
            _key(each) for t in traces.values() for each in t.successes if each.file != key[0]
        }
        if ids := [id for id, t in traces.items() if usual.issuperset(map(_key, t.successes))]:
            yield Suspicion(
                ids,
                f"lacks the line with which other runs close: {_shown(line)}",
                Setting("success_text", quotable(line.text), line.file),
                Setting("harmless_text", [quotable(line.text)]),
            )


def _short(traces: Traces) -> Iterator[tuple[str, Suspicion]]:
    """By the clock, if the runs have an end in common. Otherwise by the number of rows."""

    def found(file: str, ids: list[int], evidence: str, end: object) -> tuple[str, Suspicion]:
        settings = (Setting("history_end", value, file) for value in (end, "any"))
        return file, Suspicion(ids, evidence, *settings)

    timed = set()
    for (file, label), clocks in _clocks(traces).items():
        if (end := _common_end(clocks)) is not None:
            timed.add(file)
            ids = [id for id, clock in clocks.items() if not clock.reaches(end)]
            # If all take the same steps, this is a response that has a cap, and no time.
            if ids and len({clock.steps for clock in clocks.values()}) > 1:
                name = repr(label) if label else "first column"
                where = f"{name} in {file} ends at {clocks[ids[0]].end:g}"
                yield found(file, ids, f"has a history whose {where}; others reach {end:g}", end)
    for file in sorted({file for trace in traces.values() for file in trace.rows} - timed):
        rows = {id: trace.rows[file] for id, trace in traces.items() if file in trace.rows}
        full = _full_length(Counter(rows.values()))
        if ids := [id for id, count in rows.items() if 0 < count < full]:  # none needs if_empty
            evidence = f"has {rows[ids[0]]:,} rows in {file}, where others have {full:,}"
            yield found(file, ids, evidence, f"{full} rows")


def _clocks(traces: Traces) -> dict[tuple[str, str], dict[int, Clock]]:
    """By file and label, and then by run. A number that no run prints twice is no history."""
    clocks = defaultdict[tuple[str, str], dict[int, Clock]](dict)
    for id, trace in traces.items():
        for file, clock in trace.clocks.items():
            if not clock.is_count:
                clocks[file, clock.label][id] = clock
    return {key: own for key, own in clocks.items() if any(c.steps > 1 for c in own.values())}


def _common_end(clocks: Mapping[int, Clock]) -> float | None:
    """The time at which runs are meant to end: several share it, and none takes a step after it.

    Adaptive steps may overshoot it, and share nothing. Then most runs end within a step of it.
    """
    passed = max(clock.before if clock.steps > 1 else -math.inf for clock in clocks.values())
    ends = [clock.end for clock in clocks.values() if clock.end > passed]
    shared = Counter(float(f"{end:.6g}") for end in ends)
    if piles := [end for end, count in shared.items() if count >= _LEAST_SHARED]:
        return min(piles)
    is_most = len(ends) >= max(_MOST_OF_THEM * len(clocks), _LEAST_OVERSHOOTING)
    return min(ends) if is_most else None


def _full_length(counts: Counter[int]) -> int:
    """The number of rows of a whole history, or 0 if there is no such number.

    Fixed steps pile the runs up on the largest number. Adaptive steps scatter them, so that the
    largest is no more frequent than those in the upper half of its range.
    """
    most = max(counts)
    runner_up = max((runs for rows, runs in counts.items() if most / 2 <= rows < most), default=0)
    return most if counts[most] >= _LEAST_PILE + _PILE_RATIO * runner_up else 0
