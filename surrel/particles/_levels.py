"""The levels by which splitting nears a limit. They are margins, so they fall toward zero."""

from collections.abc import Sequence

import numpy as np

from surrel._common import ArgumentError, Floats, checks
from surrel._problem.failure.components import Limit
from surrel._problem.failure.limits import Limits

SMALLEST_PROBABILITY = 1e-40


def next_level(margins: Floats, share: float) -> float:
    """A level with about `share` of the margins strictly below it; if ties forbid, their top."""
    rank = max(1, round(share * len(margins))) - 1
    cut = np.partition(margins, rank)[rank]
    above = margins[margins > cut]
    return float(above.min() if len(above) else cut)


def checked_levels(levels: Sequence[float] | None) -> tuple[float, ...] | None:
    if levels is None:
        return None
    if isinstance(levels, str) or not np.iterable(levels):
        raise ArgumentError(f"levels must be a list of values of the output, not {levels!r}.")
    values = tuple(checks.number("Each of the levels", level) for level in levels)
    if set(np.sign(np.diff(values))) not in (set(), {1}, {-1}):
        raise ArgumentError(
            f"levels must increase strictly (or decrease, for fails_below), but they are {values}."
        )
    return values


def to_margins(levels: Sequence[float], limits: Limits) -> list[float]:
    """The user's levels, ending at the limit whether or not they name it."""
    limit = sole_limit(limits, "levels")
    margins = [limit.sign * (limit.value - level) for level in levels]
    if np.any(np.diff(margins) >= 0) or min(margins, default=0) < 0:
        raise ArgumentError(
            f"levels must {'increase' if limit.sign > 0 else 'decrease'} toward the limit, "
            f"{limit.value:g}, and not pass it, but they are {tuple(levels)}."
        )
    return [margin for margin in margins if margin > 0] + [0.0]


def to_outputs(margins: Sequence[float], limits: Limits) -> tuple[float, ...]:
    """Margins in the output's own terms. With several limits they stay margins."""
    return tuple(map(float, margins if limits.are_several else limits.limits[0].output_at(margins)))


def sole_limit(limits: Limits, purpose: str) -> Limit:
    if limits.are_several:
        raise ArgumentError(  # `Limits.sole` advises what a MarkovProblem cannot do
            f"For {purpose} the problem must have one limit, not '{limits.description}'. "
            "Combine them in one output."
        )
    return limits.limits[0]
