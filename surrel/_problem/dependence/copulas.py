"""Dependence by copulas. Pairs that share inputs, and vines, are all lists of links."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np

from surrel._common import ArgumentError, Floats, checks
from surrel._problem.dependence.pairs import FAMILIES, Pair, Student

_OWN_TAILS = {"clayton": "lower", "gumbel": "upper"}
_USUAL_DF = 4.0
_STRONGEST = 0.99  # a tau past which one input is better computed from the other
_STEP = 1e-4  # of a score, for a central difference good to eight digits


class Link(NamedTuple):
    """The copula of the inputs `name` and `other`, when those in `given` are known."""

    name: str
    other: str
    pair: Pair
    given: frozenset[str] = frozenset()

    @property
    def swapped(self) -> "Link":
        return Link(self.other, self.name, self.pair.swapped, self.given)


@dataclass(frozen=True, repr=False)
class Copula:
    """The dependence of some `inputs`, from `surrel.copula` or `surrel.vine`."""

    inputs: tuple[str, ...]
    links: tuple[Link, ...]
    """Each ties a new input to earlier ones: to one, to a second given the first, and so on."""
    title: str
    _details: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """On the data of a vine. Results repeat them."""

    def __repr__(self) -> str:
        rows = *self._details, *(f"Warning: {warning}" for warning in self.warnings)
        return "\n  ".join([f"{', '.join(self.inputs)}: {self.title}", *rows])


def copula(
    family: str,
    inputs: Sequence[str],
    *,
    tau: float,
    df: float | None = None,
    tail: str | None = None,
) -> Copula:
    """The dependence of two inputs, for a `Problem`'s `copulas`. Each keeps its distribution.

    Parameters
    ----------
    family : "clayton", "gumbel", "frank", "student" or "gaussian"
        Clayton's ties the low values, Gumbel's the high ones, and Student's both.
    inputs : two names
        Pairs may share inputs, as long as they form no circle. Two inputs that are tied to a
        third are independent once that is known.
    tau : float
        Kendall's rank correlation. If it is negative, the second input is turned upside down.
    df : float, optional
        Student's degrees of freedom, by default 4. The fewer, the more the extremes go together.
    tail : "lower" or "upper", optional
        The tail of the first input in which Clayton's or Gumbel's ties the two, if not its own.
    """
    checks.choice("copula: family", family, FAMILIES)
    are_names = isinstance(inputs, list | tuple) and all(isinstance(n, str) for n in inputs)
    if not are_names or len(inputs) != 2 or inputs[0] == inputs[1]:
        raise ArgumentError(
            f"copula: inputs must name two inputs, not {inputs!r}. For more, give several pairs "
            "that share an input, or fit a vine."
        )
    tau = checks.number("copula: tau", tau, above=-_STRONGEST, below=_STRONGEST)
    if df is not None and family != "student":
        raise ArgumentError("copula: df is only for the student family.")
    if tail is not None and family not in _OWN_TAILS:
        raise ArgumentError(f"copula: the {family} family is the same in both tails. Drop tail.")
    checks.choice("copula: tail", "lower" if tail is None else tail, ("lower", "upper"))
    first = 1 if tail in (None, _OWN_TAILS.get(family)) else -1
    kind = FAMILIES[family if tau or family == "student" else "gaussian"]
    more = [] if df is None else [checks.number("copula: df", df, above=1.9)]
    more = more or [_USUAL_DF] * (family == "student")
    pair = Pair(kind(kind.theta_for(abs(tau)), *more), (first, -first if tau < 0 else first))
    return Copula(
        tuple(inputs), (Link(inputs[1], inputs[0], pair.swapped),), title(pair, tau, inputs[0])
    )


def title(pair: Pair, tau: float, first: str) -> str:
    family = type(pair.family).__name__
    details = [f"tau {tau:g}"]
    if isinstance(pair.family, Student):
        details.append(f"{pair.family.df:g} degrees of freedom")
    if own := _OWN_TAILS.get(family.lower()):
        is_low = (own == "lower") == (pair.signs[0] == 1)
        details.append(f"closest where {first} is {'low' if is_low else 'high'}")
    return f"{family} copula ({', '.join(details)})"


class Ties:
    """All copulas of a problem, as a map from independent scores to dependent ones."""

    def __init__(self, copulas: Any, free: dict[str, int]) -> None:
        """`free` has the variable of each input that may be tied."""
        given = [copulas] if isinstance(copulas, Copula) else copulas
        if not isinstance(given, list | tuple) or not all(isinstance(c, Copula) for c in given):
            raise ArgumentError(
                f"copulas must be a list of what sr.copula and sr.vine give, not {copulas!r}."
            )
        self.copulas: tuple[Copula, ...] = tuple(given)
        self.variables: dict[str, int] = {}
        for name in (name for each in given for name in each.inputs):
            if name not in free:
                raise ArgumentError(
                    f"A copula names {name!r}, which must be a random input or an entry of a list "
                    f"of them, and have no other dependence.{checks.hint(name, free)}"
                )
            self.variables[name] = free[name]
        self._links = list(_in_order(self.copulas))
        both_ways = (link for own in self._links for link in (own, own.swapped))
        self._last_link = {(k.name, k.given | {k.other}): k for k in both_ways}

    def description(self, name: str) -> str:
        """To follow that of the input's distribution."""
        return "".join(
            f", tied to {', '.join(n for n in each.inputs if n != name)} by a {each.title}"
            for each in self.copulas
            if name in each.inputs
        )

    @property
    def record(self) -> list[list[Any]]:
        """Plain values that differ exactly when the map does."""
        return [
            [name, other, sorted(given), type(p.family).__name__, *p.signs, *_rounded(p)]
            for name, other, p, given in self._links
        ]

    def scores(self, u: Floats) -> Floats:
        known: dict[tuple[str, frozenset[str]], Floats] = {}
        scores = u.copy()
        with np.errstate(all="ignore"):
            for name in dict.fromkeys(link.name for link in self._links):
                own = u[:, self.variables[name]]
                for link in (k for k in reversed(self._links) if k.name == name):
                    known[name, link.given | {link.other}] = own
                    own = link.pair.inverse(own, self._given(link.other, link.given, scores, known))
                scores[:, self.variables[name]] = own
        return scores

    def whiten(self, scores: Floats) -> Floats:
        known: dict[tuple[str, frozenset[str]], Floats] = {}
        u = scores.copy()
        with np.errstate(all="ignore"):
            for name, link in {link.name: link for link in self._links}.items():
                u[:, self.variables[name]] = self._given(
                    name, link.given | {link.other}, scores, known
                )
        return np.where(np.isfinite(scores), u, scores)

    def log_density(self, scores: Floats) -> Floats:
        """The copula's, from the diagonal of a triangular map."""
        columns, u = list(self.variables.values()), self.whiten(scores)
        total = np.sum(scores[:, columns] ** 2 - u[:, columns] ** 2, axis=1) / 2
        for j in {self.variables[link.name] for link in self._links}:
            step = _STEP * np.eye(1, scores.shape[1], j)
            rise = self.whiten(scores + step)[:, j] - self.whiten(scores - step)[:, j]
            total += np.log(rise / (2 * _STEP))
        return np.asarray(total)

    def _given(
        self,
        name: str,
        given: frozenset[str],
        scores: Floats,
        known: dict[tuple[str, frozenset[str]], Floats],
    ) -> Floats:
        """The score of an input in its distribution given some others."""
        if not given:
            return scores[:, self.variables[name]]
        if (name, given) not in known:
            link = self._last_link[name, given]
            both = (self._given(n, link.given, scores, known) for n in (name, link.other))
            known[name, given] = link.pair.given(*both)
        return known[name, given]


def _rounded(pair: Pair) -> list[float]:
    return [float(f"{value:.9g}") for value in astuple(pair.family)]


def _in_order(copulas: Sequence[Copula]) -> Iterator[Link]:
    """The links, so that each ties a new input to earlier ones. Only a pair can be turned round."""
    waiting = sorted(copulas, key=lambda each: len(each.inputs) == 2)
    placed: set[str] = set()
    while waiting:
        each = next((c for c in waiting if placed.intersection(c.inputs)), waiting[0])
        waiting.remove(each)
        shared = placed.intersection(each.inputs)
        if len(shared) > (len(each.inputs) == 2):
            raise ArgumentError(
                f"The copulas tie {' and '.join(map(repr, sorted(shared)))} twice over. Pairs may "
                "form no circle, and two vines may not be joined. Drop one, or fit one vine to all."
            )
        yield from (link.swapped if link.name in shared else link for link in each.links)
        placed.update(each.inputs)
