"""The published baseline: AK-MCS (Echard et al., 2011), built from surrel's plain Kriging.

A fixed Monte Carlo pool, twelve first runs from it, a Gaussian kernel, the U criterion, and a stop
at ``min U >= 2``. The pool grows until the sampling error is 5 %, up to a million points.
To be fair to it, it may not stop within 50 runs unless one of them has failed.
"""

import time

import numpy as np

from benchmarks.counting import Counted
from surrel.surrogates import Data, Kriging

ORDINARY = Kriging(kernel="gaussian", trend=False, warp=False, directions=0, noise=False)
LARGEST_POOL = 1_000_000


def solve(case, seed, seconds):
    counted, rng, deadline = (
        Counted(case.margin),
        np.random.default_rng(seed),
        time.time() + seconds,
    )
    to_physical, dim = case.problem().to_physical, len(case.laws)
    pool = rng.standard_normal((LARGEST_POOL // 10, dim))
    runs = list(range(12))
    margins, model = counted(to_physical(pool[runs])), None
    while time.time() < deadline:
        model = ORDINARY.fit(Data(pool[runs], margins), rng, model)
        mean, sd = model.predict(pool)
        probability, u = float(np.mean(mean < 0)), np.abs(mean) / sd
        u[runs] = np.inf
        unsure = u.min() < 2 or (margins.min() >= 0 and len(runs) < 50)
        if unsure and len(runs) < case.budget:
            runs.append(u.argmin())
            margins = np.append(margins, counted(to_physical(pool[runs[-1:]])))
        elif unsure:
            return counted.record(status="budget spent", probability=probability)
        elif probability * len(pool) >= 400:
            return counted.record(status="converged", probability=probability)
        elif len(pool) == LARGEST_POOL:
            return counted.record(status="pool too small", probability=probability)
        else:
            extra = min(2 * len(pool), LARGEST_POOL - len(pool))
            pool = np.concatenate([pool, rng.standard_normal((extra, dim))])
    return counted.record(status="time limit")
