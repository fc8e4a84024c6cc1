"""Monotone maps from a margin to a latent response that a Gaussian process suits better.

`warps` are fitted with the kernel of one output. `powers` are cheap enough to choose for each of
thousands of entries. Each map has `to_latent`, its inverse `to_margin`, and `log_slope`, whose sum
over the runs is the Jacobian that makes the likelihoods under different maps comparable. All keep
the margin's sign.
"""
