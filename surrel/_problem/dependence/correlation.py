"""A correlation matrix as pairs of names, and the correlation of the scores that it implies.

Two fields with the same modes share a separable covariance (Vořechovský, 2008): if term k of one
has the correlation r with term k of the other, then so have their scores at every point. Exact
measurements of both at the same points keep that form, and neither then tells more of the other.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surrel._common import ArgumentError, Floats
from surrel._problem.dependence import nataf
from surrel._problem.distributions.groups import Group
from surrel._problem.distributions.marginal import Marginal

Pair = tuple[str, str, float]


def row_names(groups: Iterable[Group], *, fields: bool = True, constants: bool = True) -> list[str]:
    """A matrix has a row for each entry of a list, and one for a whole field."""
    return [
        name
        for group in groups
        for name in (
            [group.name] * fields if group.field else group.entries if constants else group.laws
        )
    ]


def matrix_of(pairs: Iterable[Pair], groups: Iterable[Group]) -> Floats:
    """With a row for every input, which no other layout can be mistaken for."""
    place = {name: j for j, name in enumerate(row_names(groups))}
    matrix = np.eye(len(place))
    for first, second, value in pairs:
        matrix[place[first], place[second]] = matrix[place[second], place[first]] = value
    return matrix


def pairs_in(given: ArrayLike, groups: Sequence[Group]) -> list[Pair]:
    """The constants' rows may be left out, and so may the fields'.

    Where the size allows both, the rows are the constants', unless that would correlate one.
    """
    matrix = _checked(given)
    layouts = [
        row_names(groups, fields=fields, constants=constants)
        for fields, constants in product((False, True), repeat=2)
    ]
    random, found = set(layouts[2]), np.argwhere(np.triu(matrix, 1))
    fitting = [names for names in layouts if matrix.shape == (len(names), len(names))]
    for names in fitting:
        if random.issuperset(names[k] for k in found.ravel()):
            return [(names[i], names[j], float(matrix[i, j])) for i, j in found]
    if fitting:
        raise ArgumentError("correlation involves a constant input. Set those entries to 0.")
    raise ArgumentError(
        f"correlation has shape {matrix.shape}, but there are {len(random)} random inputs. "
        "Give one row and one column for each, in the order of inputs."
    )


def score_factor(
    pairs: Sequence[Pair], groups: Sequence[Group], marginals: Sequence[Marginal], by_rank: bool
) -> Floats:
    """The Cholesky factor of the correlation matrix of all the variables' scores."""
    fields = {group.name: group for group in groups if group.field}
    place = {marginal.name: j for j, marginal in enumerate(marginals)}
    laws = dict(zip(place, marginals, strict=True))
    laws |= {group.name: group.field.marginal for group in groups if group.field}
    matrix = np.eye(len(marginals))
    variables = [_variables(first, second, fields, place) for first, second, _ in pairs]
    for (i, j), value in zip(variables, nataf.of_scores(pairs, laws, by_rank), strict=True):
        matrix[i, j] = matrix[j, i] = value
    return nataf.cholesky(matrix)


def _checked(given: ArrayLike) -> Floats:
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ArgumentError(
            "correlation must be a square matrix of numbers, with a row and a column for each "
            "random input."
        )
    if not np.all(np.abs(matrix) <= 1 + 1e-12) or not np.allclose(np.diag(matrix), 1):
        raise ArgumentError(
            "correlation must have ones on its diagonal and entries between -1 and 1. "
            "If this is a covariance matrix, divide it by the standard deviations."
        )
    if not np.allclose(matrix, matrix.T):
        raise ArgumentError("correlation must be symmetric. Fill in both of its triangles.")
    return matrix


def _variables(
    first: str, second: str, fields: Mapping[str, Group], place: Mapping[str, int]
) -> list[Any]:
    """The variables that a pair joins: its own two, or two fields' terms one by one."""
    if first not in fields and second not in fields:
        return [place[first], place[second]]
    one, other = (fields[name].field if name in fields else None for name in (first, second))
    if not (one and other):
        raise ArgumentError(
            f"correlation joins {first!r} and {second!r}, but a field can be correlated only with "
            "another field. To join a field to a number, scale or shift it by a further input "
            "inside the model, and correlate that input."
        )
    if not one.can_join(other):
        raise ArgumentError(
            f"The fields {first!r} and {second!r} can be correlated only if they have the same "
            "points, length and correlation. If one is measured, both must be, at the same points "
            "and without an error."
        )
    terms = np.arange(min(len(one.sizes), len(other.sizes)))
    return [fields[name].variables.start + terms for name in (first, second)]
