"""Gaussian-process regression in float64, with an explicit nugget and its own algebra.

GPyTorch's ``ExactGP`` suits noisy data: it has a noise floor, clamps variances, turns to iterative
solvers on large designs, and keeps its settings in global state. None of that will do here.
"""
