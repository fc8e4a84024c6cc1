"""Array types, and the one function signature that the layers share."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]
Ints: TypeAlias = NDArray[np.intp]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator | None

Margin: TypeAlias = Callable[[Floats], Floats]
"""From ``(n, d)`` standard normal points to ``(n,)`` margins. A negative margin is a failure."""
