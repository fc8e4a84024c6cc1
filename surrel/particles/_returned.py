"""Checks on what a user's chain returns, made at every step."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from surrel._common import Floats, ModelError

Array: TypeAlias = NDArray[Any]


def first_states(returned: object, n: int) -> Array:
    states = _array("initial", returned)
    if states.shape[:1] != (n,):
        raise ModelError(
            f"initial(rng, {n}) gave shape {states.shape}. It must give a row for each of the {n} "
            "states, such as np.zeros(n) or np.zeros((n, d))."
        )
    return states.copy()  # a step may work in place


def next_states(source: str, returned: object, shape: tuple[int, ...], k: int) -> Array:
    states = _array(source, returned)
    if states.shape != shape:
        raise ModelError(
            f"{source} gave shape {states.shape} at step {k}, for states of shape {shape}. "
            "It must give the new states in the same shape."
        )
    return states


def numbers(source: str, returned: object, n: int, k: int, *, logs: bool = False) -> Floats:
    """One finite number for each state. `logs` may also be ``-inf``, the logarithm of zero."""
    values = _array(source, returned)
    if values.shape not in ((n,), (n, 1)) or values.dtype.kind not in "biuf":
        raise ModelError(
            f"{source} gave {values.dtype} of shape {values.shape} at step {k}. It must give one "
            f"real number for each state, shape ({n},)."
        )
    values = values.astype(float, copy=False).reshape(n)
    valid = values < np.inf if logs else np.isfinite(values)
    if not valid.all():
        raise ModelError(
            f"{source} gave {values[~valid][0]} for {np.sum(~valid)} of {n} states at step {k}. "
            f"It must give finite numbers{' or -inf' * logs}. Is the step stable?"
        )
    return values


def _array(source: str, returned: object) -> Array:
    try:
        array = np.asarray(returned)
    except ValueError:  # parts of unequal shapes
        array = np.asarray(None)
    if array.dtype.kind == "O" and not array.ndim:
        raise ModelError(f"{source} gave a {type(returned).__name__}. It must give one array.")
    return array
