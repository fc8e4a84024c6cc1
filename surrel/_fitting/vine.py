"""A vine copula from data. pyvinecopulib chooses it, and `pairs` evaluates it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

from surrel._common import ArgumentError, Floats, checks
from surrel._fitting.marks import is_flag, likely_mark
from surrel._fitting.sample import existing, is_path, numbers, sample
from surrel._problem.dependence.copulas import Copula, Link, title
from surrel._problem.dependence.pairs import FAMILIES, Gaussian, Pair
from surrel._tables import missing_codes
from surrel._tables.arrays import read_array

_FEWEST = 20  # rows; with fewer, even a tau of 0.3 cannot be told from none
_HEAVY_TIES = 0.1  # of the rows at one value; fewer lose little by sharing their mean rank
_MOST_TAU = 0.99  # as for a copula that is chosen by name
_SIGNS = {0: (1, 1), 90: (-1, 1), 180: (-1, -1), 270: (1, -1)}
_DIGITS = 4  # of a parameter, so that another machine's last digits do not change the problem


def vine(data: Any, inputs: Sequence[str] | None = None) -> Copula:
    """The dependence of several inputs, fitted to joint measurements. It needs ``surrel[vines]``.

    Only the ranks of the data count, and each input keeps its own distribution. The trees, and
    each pair's family among those of `copula`, are chosen by the Bayesian information criterion.
    A column with many equal values, such as zeros or counts, is fitted as discrete.

    Parameters
    ----------
    data : dict, data frame, array_like or path
        A column for each input, and at least 20 rows. A path is of a CSV or xlsx file.
    inputs : list of str, optional
        The inputs' names, which are the headings of their columns. By default, all of a dict's.
    """
    names, table = _table(data, inputs)
    _refuse_dependent_pairs(names, table)
    try:
        import pyvinecopulib as library
    except ImportError:
        raise ArgumentError('A vine needs pyvinecopulib: pip install "surrel[vines]"') from None
    families = [getattr(library.BicopFamily, name) for name in ("indep", *FAMILIES)]
    is_discrete = np.array([_has_heavy_ties(column) for column in table.T])
    # The library's first sifting of the families looks at the tails, which ties distort.
    controls = library.FitControlsVinecop(
        family_set=families, selection_criterion="bic", preselect_families=not is_discrete.any()
    )
    # A discrete column is given by its probabilities at each value, and again just below each.
    at = stats.rankdata(table, "max", axis=0) / len(table)
    below = (stats.rankdata(table, "min", axis=0) - 1) / len(table)
    ranks = np.hstack(
        [np.where(is_discrete, at, library.to_pseudo_obs(table)), below[:, is_discrete]]
    )
    kinds = ["d" if discrete else "c" for discrete in is_discrete]
    fitted = library.Vinecop.from_data(ranks, var_types=kinds, controls=controls)
    found = from_library(fitted, names, f"vine copula fitted to {len(table):,} rows")
    return replace(found, warnings=(*_codes(names, table), *_censoring(data, names)))


def from_library(fitted: Any, names: Sequence[str], name: str) -> Copula:
    links, details = [], []
    for link, tau in _links(fitted, names):
        links.append(link)
        given = f", given {', '.join(sorted(link.given))}" * bool(link.given)
        if abs(tau) >= _MOST_TAU:
            raise _dependent(link.name, link.other, given)
        words = title(link.pair, round(tau, 2), link.name) if tau else "independent"
        details.append(f"{link.name} and {link.other}{given}: {words}")
    return Copula(tuple(names), tuple(links), name, tuple(details))


def _links(fitted: Any, names: Sequence[str]) -> Iterator[tuple[Link, float]]:
    for edge in reversed(range(len(names) - 1)):
        given = frozenset[str]()
        for tree in range(min(len(names) - 1 - edge, fitted.trunc_lvl)):
            own, other = fitted.order[edge], fitted.structure.struct_array(tree, edge)
            found = fitted.get_pair_copula(tree, edge)
            parameters = [float(f"{value:.{_DIGITS}g}") for value in found.parameters.ravel()]
            yield Link(names[own - 1], names[other - 1], _pair(found, parameters), given), found.tau
            given |= {names[other - 1]}


def _pair(found: Any, parameters: list[float]) -> Pair:
    if not parameters or not parameters[0]:
        return Pair(Gaussian(0.0))
    (theta, *others), (first, second) = parameters, _SIGNS[found.rotation]
    family = FAMILIES[found.family.name](abs(theta), *others)
    return Pair(family, (first, second if theta > 0 else -second))


def _codes(names: Sequence[str], table: Floats) -> Iterator[str]:
    for name, column in zip(names, table.T, strict=True):
        for warning in missing_codes(column, lambda k: f"value {k + 1}"):
            yield f"In the vine's data for {name}, {warning}"


def _censoring(data: Any, names: Sequence[str]) -> Iterator[str]:
    has_headings = is_path(data) or hasattr(data, "keys")
    for heading, cells in (sample(data, names[0]).beside if has_headings else {}).items():
        if heading not in names and (likely_mark(cells) or is_flag(heading, cells)):
            yield (
                f"In the vine's data, the column {heading!r} seems to mark censored values. A vine "
                "takes every value as exact, so bounds distort the dependence. If there are many, "
                "choose a copula by name."
            )


def _has_heavy_ties(column: Floats) -> bool:
    return bool(np.unique(column, return_counts=True)[1].max() > _HEAVY_TIES * len(column))


def _refuse_dependent_pairs(names: Sequence[str], table: Floats) -> None:
    for i, j in combinations(range(len(names)), 2):
        if abs(stats.kendalltau(table[:, i], table[:, j]).statistic) >= _MOST_TAU:
            raise _dependent(names[i], names[j])


def _dependent(name: str, other: str, given: str = "") -> ArgumentError:
    return ArgumentError(
        f"vine: {name!r} all but fixes {other!r}{given}, so they have no joint density. Leave one "
        "out, and compute it inside the model."
    )


def _table(data: Any, inputs: Any) -> tuple[list[str], Floats]:
    names = list(data.keys()) if inputs is None and hasattr(data, "keys") else inputs
    are_names = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if not are_names or len(set(names)) < max(len(names), 2):
        raise ArgumentError(f"vine: inputs must name two or more different inputs, not {names!r}.")
    columns: Any
    if is_path(data):
        columns = read_array(existing(data), list(names), None).T
    elif hasattr(data, "keys"):
        for name in names:
            checks.choice("vine: an input", name, list(data.keys()))
        columns = [data[name] for name in names]
    elif (columns := np.asarray(data, dtype=object).T).ndim != 2 or len(columns) != len(names):
        raise ArgumentError(f"vine: data must have a column for each of {list(names)}.")
    checked = [_column(name, column) for name, column in zip(names, columns, strict=True)]
    if len({len(column) for column in checked}) > 1:
        raise ArgumentError(
            "vine: the columns differ in length. Each row is one joint measurement."
        )
    return list(names), np.column_stack(checked)


def _column(name: str, given: Any) -> Floats:
    try:
        values = numbers(given)
    except ArgumentError as error:
        raise ArgumentError(f"vine: under {name!r}: {error}") from None
    if len(values) < _FEWEST:
        raise ArgumentError(
            f"vine needs at least {_FEWEST} rows, not {len(values)}. Choose a copula by name."
        )
    if not np.ptp(values):
        raise ArgumentError(f"vine: all values of {name!r} are the same. Leave it out.")
    return values
