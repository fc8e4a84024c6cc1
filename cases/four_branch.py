"""The four-branch series system, the field's usual first test.

    python -m cases.four_branch

prints its probability, by quadrature.
"""

import numpy as np
from scipy import integrate, stats

import surrel as sr


def branches(x1, x2):
    along, across = (x1 + x2) / np.sqrt(2), x1 - x2
    curve, width = 3 + 0.1 * across**2, 7 / np.sqrt(2)
    return {"NE": curve - along, "SW": curve + along, "SE": width - across, "NW": width + across}


def margin(x1, x2):
    return np.min(list(branches(x1, x2).values()), axis=0)


problem = sr.Problem(
    margin, {"x1": stats.norm(), "x2": stats.norm()}, fails_below=0, vectorized=True
)


def reference():
    """Across the diagonal the flat branches lie at ±3.5. Between them, the curved ones decide."""
    tail = stats.norm.sf
    between = integrate.quad(lambda v: stats.norm.pdf(v) * 2 * tail(3 + 0.2 * v**2), -3.5, 3.5)[0]
    return 2 * tail(3.5) + between


if __name__ == "__main__":
    print(f"{reference():.4e}")
