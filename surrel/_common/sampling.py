"""Small array kernels that several methods share."""

from collections.abc import Iterator

import numpy as np

from surrel._common.types import Floats, Ints


def chunk_sizes(total: int, width: int, numbers: int = 131_072) -> Iterator[int]:
    """Split `total` rows of `width` numbers into chunks that stay in the processor's cache."""
    size = max(numbers // width, 64)
    return (min(size, total - start) for start in range(0, total, size))


def chunks(rows: Floats, width: int, numbers: int = 131_072) -> Iterator[Floats]:
    """Split `rows` so that a temporary of `width` numbers a row stays in the cache."""
    size = max(numbers // width, 128)
    return (rows[start : start + size] for start in range(0, len(rows), size))


def resample(weights: Floats, size: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Thin a weighted sample by systematic resampling.

    Returns the distinct indices drawn, and the share of the draws that each received.
    """
    cumulative = np.cumsum(weights)
    positions = (rng.random() + np.arange(size)) * (cumulative[-1] / size)
    drawn = np.searchsorted(cumulative, positions, side="right").clip(max=len(weights) - 1)
    index, counts = np.unique(drawn, return_counts=True)
    return index, counts / size


def effective_size(weights: Floats) -> float:
    """Kish's number of equally weighted points that are worth as much."""
    share = weights / weights.sum()
    return float(1 / (share @ share))


def squared_distances(a: Floats, b: Floats) -> Floats:
    distances: Floats = a @ (-2 * b.T)
    distances += np.einsum("ij,ij->i", a, a)[:, None]
    distances += np.einsum("ij,ij->i", b, b)
    return np.maximum(distances, 0, out=distances)


def unit_vectors(count: int, dim: int, rng: np.random.Generator) -> Floats:
    vectors = rng.standard_normal((count, dim))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors
