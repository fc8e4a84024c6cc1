"""A Gaussian process that is told only on which side of a boundary each run lies.

A simulator crashes, saturates or snaps past some threshold, and most thresholds are nearly planes,
often in one input. Signs alone pin a plane down in about ten runs an input. So the forms range
from that to an island, and the evidence of expectation propagation (Minka, 2001) picks one.
"""
