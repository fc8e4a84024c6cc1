"""Drawing an array whose entries have places: along an axis, or as a map."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree

from surrel._common.errors import ArgumentError
from surrel._common.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

_MOST_MARKERS = 60  # more would run together
_MOST_DOTS = 1_000  # more make a line by themselves, and take seconds to write
_PIXELS, _NEIGHBOURS, _REACH = 500, 3, 1.0  # a point colours its cell of a mesh, and no hole
_LONGEST = 10  # a map of longer proportions is stretched, as its axes may have different units


def places_of(points: ArrayLike | None, size: int, name: str) -> Floats:
    """A place for each entry: ``(size,)``, or ``(size, 2)`` on the two widest axes."""
    if points is None:
        return np.arange(size, dtype=float)
    try:
        places = np.array(points, dtype=float)
    except (TypeError, ValueError):
        places = np.empty(0)
    shapes = [(size,), (size, 1), (size, 2), (size, 3)]
    if places.shape not in shapes or not np.isfinite(places).all():
        raise ArgumentError(
            f"points must be finite numbers for the {size:,} entries of {name!r}, of shape "
            f"({size},), ({size}, 2) or ({size}, 3), not {places.shape}."
        )
    places = places.reshape(size, -1)
    spans = np.ptp(places, axis=0)
    widest = np.sort(np.argsort(-spans)[: np.clip(np.count_nonzero(spans), 1, 2)])
    return places[:, widest] if len(widest) == 2 else places[:, widest[0]]


def along(ax: Axes, places: Floats, values: Floats, colour: str, label: str) -> None:
    order, size = np.argsort(places), 3 if len(places) <= _MOST_MARKERS else 1
    style = "o-" if len(places) <= _MOST_DOTS else "-"
    ax.plot(places[order], values[order], style, ms=size, color=colour, label=label)
    ax.locator_params(axis="x", integer=bool(np.all(places == places.round())))
    ax.grid(True, alpha=0.3)


def as_map(
    ax: Axes, places: Floats, values: Floats, label: str, *, sign: int = 1, **colouring: Any
) -> None:
    """Each pixel shows its nearest point. Of several at one place, the largest times `sign`."""
    order = np.argsort(-sign * values)
    places, kept = np.unique(places[order], axis=0, return_index=True)
    values, span = values[order][kept], np.ptp(places, axis=0)
    is_true_to_scale = span.max() < _LONGEST * span.min()
    stretch = np.ones(2) if is_true_to_scale else span
    tree = KDTree(places / stretch)
    reach = _REACH * tree.query(tree.data, [min(_NEIGHBOURS + 1, len(places))])[0][:, 0]
    low, high = tree.mins - reach.max() / 2, tree.maxes + reach.max() / 2
    pixels = np.stack(np.meshgrid(*np.linspace(low, high, _PIXELS).T), axis=-1)
    gaps, nearest = tree.query(pixels)
    (left, bottom), (right, top) = low * stretch, high * stretch
    image = ax.imshow(
        np.ma.masked_where(gaps > reach[nearest], values[nearest]),
        origin="lower",
        extent=(left, right, bottom, top),
        aspect="equal" if is_true_to_scale else "auto",
        interpolation="nearest",
        **colouring,
    )
    ax.figure.colorbar(image, ax=ax, shrink=0.8).set_label(label, parse_math=False)
