"""The probability that a design must stay below."""

from scipy import special

from surrel._common import ArgumentError, checks


def target(*, beta: float) -> float:
    """The failure probability of the reliability index `beta`, to give as a ``target``."""
    return float(special.ndtr(-checks.number("beta", beta, above=0, below=37)))


def checked_target(given: object) -> float:
    if (value := checks.number("target", given, above=0)) >= 1:
        raise ArgumentError(
            f"target must be above 0 and below 1, not {given}. For a reliability index, give "
            f"sr.target(beta={value:g}), or in a study file target = {{ beta = {value:g} }}."
        )
    return value
