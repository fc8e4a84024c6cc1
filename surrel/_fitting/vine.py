"""A vine copula from data. pyvinecopulib chooses it, and `pairs` evaluates it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from surrel._common import ArgumentError, Floats, checks
from surrel._fitting.sample import existing, is_path, numbers
from surrel._problem.dependence.copulas import Copula, Link, title
from surrel._problem.dependence.pairs import FAMILIES, Gaussian, Pair
from surrel._tables.arrays import read_array

_FEWEST = 20  # rows; with fewer, even a tau of 0.3 cannot be told from none
_SIGNS = {0: (1, 1), 90: (-1, 1), 180: (-1, -1), 270: (1, -1)}
_DIGITS = 4  # of a parameter, so that another machine's last digits do not change the problem


def vine(data: Any, inputs: Sequence[str] | None = None) -> Copula:
    """The dependence of several inputs, fitted to joint measurements. It needs ``surrel[vines]``.

    Only the ranks of the data count, and each input keeps its own law. The trees, and each pair's
    family among those of `copula`, are chosen by the Bayesian information criterion.

    Parameters
    ----------
    data : dict, data frame, array_like or path
        A column for each input, and at least 20 rows. A path is of a CSV or xlsx file.
    inputs : list of str, optional
        The inputs' names, which are the headings of their columns. By default, all of a dict's.
    """
    names, table = _table(data, inputs)
    try:
        import pyvinecopulib as library
    except ImportError:
        raise ArgumentError('A vine needs pyvinecopulib: pip install "surrel[vines]"') from None
    families = [getattr(library.BicopFamily, name) for name in ("indep", *FAMILIES)]
    controls = library.FitControlsVinecop(family_set=families, selection_criterion="bic")
    fitted = library.Vinecop.from_data(library.to_pseudo_obs(table), controls=controls)
    return from_library(fitted, names, f"vine copula fitted to {len(table):,} rows")


def from_library(fitted: Any, names: Sequence[str], name: str) -> Copula:
    links, details = [], []
    for link, tau in _links(fitted, names):
        links.append(link)
        given = f", given {', '.join(sorted(link.given))}" * bool(link.given)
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
