"""How often the 0.1 % fractiles of a distribution fitted to 12 values are really exceeded.

python -m benchmarks.questions.fitting
"""

import numpy as np
from scipy import stats

import surrel as sr
from benchmarks.repeats import row, table

SAMPLES, SIZE, TAIL = 400, 12, 1e-3
CASES = [
    ("lognormal", 0.1, {}),
    ("lognormal", 0.3, {}),
    ("weibull", 0.1, {}),
    ("gumbel", 0.3, {}),
    ("lognormal", 0.1, {"laws": "lognormal"}),
    ("lognormal", 0.1, {"doubt": False}),
]

if __name__ == "__main__":
    table("True distribution", "`cov`", "Options", "Below the lower, %", "Above the upper, %")
    for name, cov, options in CASES:
        truth = getattr(sr, name)(1, cov=cov)
        laws = (sr.fit(values, **options) for values in truth.rvs((SAMPLES, SIZE), random_state=0))
        lower, upper = np.transpose([(law.ppf(TAIL), law.isf(TAIL)) for law in laws])
        shares = 100 * truth.cdf(lower), 100 * truth.sf(upper)
        given = ", ".join(f"`{key}={value!r}`" for key, value in options.items())
        row(name, cov, given, *(f"{s.mean():.2f} ± {stats.sem(s):.2f}" for s in shares))
