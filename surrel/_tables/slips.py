"""Values in another unit than the rest of their column, such as one in MHz among others in Hz."""

from collections.abc import Callable, Iterator

import numpy as np

from surrel._common import Floats
from surrel._common.codes import missing_codes

_FEWEST = 5  # other values, below which their range says little
_NEAR = 1.5  # decades from the median: half a step between prefixes such as kilo and mega
_LEAST_GAP = 2.0  # decades; a few true values often leave a smaller one
_MOST_STEPS = 4  # of a thousand each, as from pico to one
_LEAST_FACTOR = 5.0  # between a slipped value and the rest: half of the least slip of a point
_MOST_NAMED = 5


def slip_warnings(
    values: Floats,
    place: Callable[[int], str],
    *,
    measured: bool = True,
    expected: Floats | None = None,
    n_new: int | None = None,
) -> list[str]:
    """One for each code for a missing value, or else for each value in another unit.

    A distribution may give the range that is `expected`. If only the first `n_new` values are new,
    the others serve for comparison.
    """
    slips = dict(unit_slips(values))
    slips = slips if expected is None else dict(decimal_slips(values, *expected)) | slips
    new = [(k, factor) for k, factor in slips.items() if n_new is None or k < n_new]
    return list(missing_codes(values, place, measured=measured)) or [
        f"{place(k)}: {values[k]:g} is far from the usual values, but {values[k] * factor:g} "
        "would lie among them. Is it in another unit?"
        for k, factor in new[:_MOST_NAMED]
    ]


def decimal_slips(values: Floats, low: float, high: float) -> Iterator[tuple[int, float]]:
    """The index of each value far outside its expected range, and the power of 10 that it is off.

    A wide design also leaves that range, but by degrees, so a gap must set the value apart.
    """
    sizes, (least, most) = np.abs(values), sorted((abs(low), abs(high)))
    least = least if low * high > 0 else 0.0
    if not 0 < most < np.inf:
        return
    for size in np.sort(sizes[sizes > most]):
        most = size if size < _LEAST_FACTOR * most else most
    for size in np.sort(sizes[sizes < least])[::-1]:
        least = size if size * _LEAST_FACTOR > least else least
    middle = np.sqrt(low * high) if low * high > 0 else max(abs(low), abs(high)) / 3
    for k in np.flatnonzero((sizes > most) | ((sizes < least) & (sizes > 0))):
        factor = 10.0 ** np.round(np.log10(middle / sizes[k]))
        if least <= sizes[k] * factor <= most:
            yield int(k), float(factor)


def unit_slips(values: Floats) -> Iterator[tuple[int, float]]:
    """The index of each such value, and the power of 1000 that would put it among the others.

    It must also lie farther from the others than they span, in decades. Values of both signs come
    close to zero by chance, so among them only a large value counts.
    """
    rows = np.flatnonzero(np.isfinite(values) & (values != 0))
    if len(rows) <= _FEWEST:
        return
    decades = np.log10(np.abs(values[rows]))
    middle = np.sort(decades)[len(rows) // 2]
    is_usual = np.abs(decades - middle) < _NEAR
    if is_usual.sum() < max(_FEWEST, len(rows) / 2):
        return
    low, high = decades[is_usual].min(), decades[is_usual].max()
    has_one_sign = abs(np.sign(values[rows][is_usual]).sum()) == is_usual.sum()
    steps = np.round((middle - decades) / 3)
    margin = max((high - low) / 2, 0.1)  # since the value itself may be the largest or the least
    fits = np.abs(decades + 3 * steps - (low + high) / 2) < (high - low) / 2 + margin
    sides = [(decades - high, 2 * (high - middle))] + [(low - decades, high - low)] * int(
        has_one_sign
    )
    for gaps, span in sides:
        far = np.flatnonzero(gaps > 0)
        if np.all(
            fits[far] & (gaps[far] > max(span, _LEAST_GAP)) & (np.abs(steps[far]) <= _MOST_STEPS)
        ):
            yield from zip(rows[far].tolist(), (1000.0 ** steps[far]).tolist(), strict=True)
