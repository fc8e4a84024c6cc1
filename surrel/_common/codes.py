"""Codes for a missing value, such as 999.9 or -99, among measurements.

A value is taken for a code if it is written like one, and if the other values make it unlikely:
it lies apart from them, or it occurs far more often than its neighbours do.
"""

import math
import re
from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from surrel._common import Floats

_REPEATED_DIGIT = re.compile(r"99+|999+[78]|777+|888+")  # such as 99.99, -9990 or 9998
_FILL_VALUES = (
    -77,
    -88,
    -999.25,
    1e20,
    -1e20,
    255,
    32767,
    -32767,
    -32768,
    65535,
    2**31 - 1,
    1 - 2**31,
    -(2**31),
)
_HUGE = 1e30  # netCDF, GIS programs and instruments fill gaps with 9.97e36, -3.4e38 or the like
_ORDINARY = (0, -1, -9)  # are codes too, but also values that data often heap on
_SINGLE = 2e-7  # the rounding of a code that was stored in single precision
_NEIGHBOURS = 10  # values, which show how dense the data are near a code
_CHANCE = 1e-3  # the most often that true values may pass for a given code


def missing_codes(
    values: Floats, place: Callable[[int], str], *, measured: bool = True
) -> Iterator[str]:
    """A warning for each code among `values`. `place` says where the value with an index is.

    Unless the values are `measured`, 0 and -1 are nothing unusual, as in a mesh or a list of loads.
    """
    distinct = np.unique(values)
    codes = [value for value in _short(distinct) if _looks_like_code(value)]
    others = values[~np.isin(values, codes)]
    for code in sorted({*codes, *(code for code in _ORDINARY if measured and code in distinct)}):
        rows = np.flatnonzero(values == code)
        if _is_unlikely(code, len(rows), others[others != code]):
            times = f", which occurs {len(rows):,} times," * (len(rows) > 1)
            yield (
                f"{place(int(rows[0]))}: {code:.10g}{times} looks like a code for a missing value, "
                "but was taken for a true one. If it is a code, leave it out."
            )


def _short(distinct: Floats) -> list[float]:
    """Those that could be codes, which spares a long sample the test of each value's digits."""
    size = np.abs(distinct)
    with np.errstate(over="ignore"):
        is_short = (size >= 8) & np.isclose(size * 1e4, np.round(size * 1e4), rtol=_SINGLE, atol=0)
    return list(distinct[is_short].tolist())


def _looks_like_code(value: float) -> bool:
    digits = f"{abs(value):.7g}".partition("e")[0].replace(".", "").rstrip("0")
    is_nines = digits == "1" and abs(value) % 10 == 9  # more of them than are shown here
    is_fill = abs(value) >= _HUGE or any(
        math.isclose(value, v, rel_tol=_SINGLE) for v in _FILL_VALUES
    )
    return is_fill or is_nines or bool(_REPEATED_DIGIT.fullmatch(digits))


def _is_unlikely(code: float, count: int, others: Floats) -> bool:
    """Whether true values would seldom be equal to `code` `count` times.

    The nearest k others span a width w, and are recorded in steps of h. Among them, the count in
    one step is negative binomial, with k successes of probability w / (w + h). A gap g outside
    them thins that step to h (1 + g / e)^-(k + 1), where e is the sum of their excesses: that is
    the predictive density of an exponential tail.
    """
    distinct = np.unique(others)
    if len(distinct) < 3:
        return False
    step, gap = np.diff(distinct).min(), max(distinct[0] - code, code - distinct[-1])
    if (gap < 0 and (count < 2 or code in _ORDINARY)) or (code == 0 and gap < np.ptp(distinct)):
        return False
    distances = np.sort(np.abs(others - code))
    near = distances[distances <= distances[:_NEIGHBOURS][-1] + step / 2]
    if gap < 0:
        width = 2 * near[-1]
    else:
        width = max((near[-1] - near).mean(), step / 2)
        if code in _ORDINARY:
            count = 1
        step *= (1 + gap / (width * len(near))) ** -(len(near) + 1.0)
    return bool(special.betainc(count, len(near), step / (width + step)) < _CHANCE)
