"""Which inputs drive the output, on the model itself or on a fitted surrogate.

These measures describe the bulk of the output's distribution. An input that hardly matters there
can still decide a rare failure.
"""

from surrel.sensitivity._anova import anova
from surrel.sensitivity._answer import Index, Sensitivity
from surrel.sensitivity._morris import morris
from surrel.sensitivity._one_at_a_time import one_at_a_time
from surrel.sensitivity._regression import regression
from surrel.sensitivity._sobol import sobol

__all__ = ["Index", "Sensitivity", "anova", "morris", "one_at_a_time", "regression", "sobol"]
