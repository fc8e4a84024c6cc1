"""Every crossing of the limit state along many lines, with one batch of runs for each step.

A grid brackets most crossings. Dips of the margin between grid points are searched for the pairs
that it stepped over. Then all brackets close together.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from surrel._common import Bools, Floats, Ints

Profile: TypeAlias = Callable[[Ints, Floats], Floats]
"""The margins on the given lines, each at the given position."""

_DIP_ROUNDS = 8
_SMOOTH_TOLERANCE = 2e-3  # the last correction; the error left is far smaller
_JUMP_TOLERANCE = 8e-3  # the last bracket; its midpoint errs either way, so the errors cancel


class Stretches(NamedTuple):
    """The parts into which the crossings cut the lines, in order. The outer ends are infinite."""

    line: Ints
    low: Floats
    high: Floats
    fails: Bools


def cut_at_crossings(profile: Profile, line: Ints, t: Floats) -> Stretches:
    """Cut lines wherever the margin changes sign, given grid positions `t` in order along each."""
    line, t, g = _search_dips(profile, line, t, profile(line, t))
    fails, first = g < 0, np.diff(line, prepend=-1) > 0
    crossed = ~first & (fails != np.roll(fails, 1))
    low = np.full(len(t), -np.inf)
    low[crossed] = _close_brackets(profile, line, t, g, np.flatnonzero(crossed))
    begins = first | crossed
    high = np.where(np.roll(first[begins], -1), np.inf, np.roll(low[begins], -1))
    return Stretches(line[begins], low[begins], high, fails[begins])


def _search_dips(profile: Profile, line: Ints, t: Floats, g: Floats) -> tuple[Ints, Floats, Floats]:
    """Add points where the margin may touch zero between two points of one sign.

    The chords before and after a gap bound a convex dip from below. If they meet beyond zero, the
    place where they meet is run.
    """
    for _ in range(_DIP_ROUNDS):
        side = np.where(g[:-1] < 0, -1.0, 1.0)
        width = np.where(np.diff(line) == 0, np.diff(t), np.nan)
        with np.errstate(all="ignore"):
            slope = np.concatenate([[np.nan], np.diff(g) / width, [np.nan]])
            fall, rise = -side * slope[:-2], side * slope[2:]
            # At the end of a line one chord is missing, and the other stands in for it.
            fall, rise = np.where(np.isnan(fall), rise, fall), np.where(np.isnan(rise), fall, rise)
            before, after = side * g[:-1], side * g[1:]
            dips = (fall > 0) & (rise > 0) & (before / fall + after / rise < width)
            meeting = ((before - after) / width + rise) / (fall + rise)
        at = np.flatnonzero(dips & ((g[:-1] < 0) == (g[1:] < 0)) & (width > _SMOOTH_TOLERANCE))
        if not len(at):
            break
        new = t[at] + meeting[at].clip(0.02, 0.98) * width[at]
        t, g = np.insert(t, at + 1, new), np.insert(g, at + 1, profile(line[at], new))
        line = np.insert(line, at + 1, line[at])
    return line, t, g


def _close_brackets(profile: Profile, line: Ints, t: Floats, g: Floats, after: Ints) -> Floats:
    """The root before each point `after`, by the method of Chandrupatla (1997).

    SciPy's version starts from the bracket alone. With the grid's next point, and no run to
    confirm a tiny correction, a smooth root takes one to three runs.
    """
    from_left = (after >= 2) & (line[after - 2] == line[after])
    near = np.where(from_left, after - 1, after)
    outer = np.where(from_left, after - 2, np.minimum(after + 1, len(t) - 1))
    outer = np.where(line[outer] == line[after], outer, near)
    # Row 0 is the newest point, row 1 lies across the root, and row 2 behind row 0.
    rows = np.stack([near, 2 * after - 1 - near, outer])
    t, g, line = t[rows], g[rows], line[after]
    roots, active = np.empty(len(after)), np.arange(len(after))
    tried = False
    while len(active):
        share, smooth = _interpolate(t, g)
        span = t[1] - t[0]
        roots[active] = t[0] + share * span
        # A margin of exactly zero may be a plateau's, so it needs the bracket to close.
        settled = tried & smooth & (g[0] != 0) & (np.abs(share * span) < _SMOOTH_TOLERANCE)
        go = ~settled & (np.abs(span) > _JUMP_TOLERANCE)
        active, t, g, span, tried = active[go], t[:, go], g[:, go], span[go], True
        least = _SMOOTH_TOLERANCE / 2 / np.abs(span)
        new_t = t[0] + share[go].clip(least, 1 - least) * span
        new_g = profile(line[active], new_t)
        same_side = (new_g < 0) == (g[0] < 0)
        t = np.vstack([new_t, np.where(same_side, t[1::-1], t[:2])])
        g = np.vstack([new_g, np.where(same_side, g[1::-1], g[:2])])
    return roots


def _interpolate(t: Floats, g: Floats) -> tuple[Floats, Bools]:
    """How far across each bracket the root lies, and whether an inverse parabola said so."""
    (a, b, c), (ga, gb, gc) = t, g
    with np.errstate(all="ignore"):
        along, up = (a - b) / (c - b), (ga - gb) / (gc - gb)
        monotone = (up**2 < along) & ((1 - up) ** 2 < 1 - along)
        share = ga / (gb - ga) * gc / (gb - gc)
        share += (c - a) / (b - a) * ga / (gc - ga) * gb / (gc - gb)
    return np.where(monotone, share, 0.5), monotone
