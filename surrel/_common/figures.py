"""Numbers as a reader wants them: no more digits than mean something, and no silly percentages."""

import math

import numpy as np

from surrel._common.types import Floats

_PLAIN = 1e-3, 1e7  # between these, an exponent is harder to read than the zeros
_LARGEST_SHARE = 10  # beyond it, the digits of a percentage mean nothing
_FINEST_FRACTILE = 1e-7  # beyond it, nobody can count the nines


def number(value: float, digits: int = 4) -> str:
    if not _PLAIN[0] <= abs(value) < _PLAIN[1]:
        return f"{value:.{digits}g}"
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def quantity(value: float | Floats, unit: str = "", digits: int = 4) -> str:
    """A value in its unit. Of an array, its extremes and the entries that have them."""
    if np.ndim(value):
        array = np.asarray(value)
        ends = array.argmin(), array.argmax()
        low, high = (quantity(array[k], unit, digits) for k in ends)
        return (
            f"{low} throughout" if low == high else f"{low} at [{ends[0]}] to {high} at [{ends[1]}]"
        )
    return f"{number(float(value), digits)} {unit}".rstrip()


def percent(share: float) -> str:
    if share >= _LARGEST_SHARE:
        return f"over {100 * _LARGEST_SHARE:,} %"
    if 0 < share < 0.001:
        return "under 0.1 %"
    is_near_an_end = 0 < share < 0.0995 or 0.995 <= share < 0.9995
    return f"{100 * share:.{int(is_near_an_end)}f} %"


def change(relative: float) -> str:
    """A relative change. A large one is a factor, since "+1200 %" and "-100 %" say little."""
    if math.isnan(relative):
        return "unknown"
    if relative >= _PLAIN[1]:
        return "over 10 million times"
    if relative >= 1:
        return f"{number(1 + relative, 2)} times"
    if relative <= -0.9:
        return "to 0" if relative <= -1 else f"1/{number(1 / (1 + relative), 2)}"
    return "0 %" if abs(relative) < 0.001 else "+-"[relative < 0] + percent(abs(relative))


def fractile(probability: float) -> str:
    """As a percentage, with two digits of whichever tail is the smaller."""
    tail = min(probability, 1 - probability)
    if tail < _FINEST_FRACTILE:
        return f"{tail:.1e}" if probability < 0.5 else f"1 - {tail:.1e}"
    return f"{100 * probability:.{max(-math.floor(math.log10(tail)) - 1, 0)}f} %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def with_interval(probability: float, interval: tuple[float, float] | None) -> str:
    if math.isnan(probability):
        return "unknown"
    if interval is None:
        return f"{probability:.2e}"
    low, high = interval
    return f"{probability:.2e} ({low:.2e} to {high:.2e})" if probability else f"below {high:.2e}"
