"""The statement of a reliability problem."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import partial
from itertools import product
from typing import Any, Self

from numpy.typing import ArrayLike

from surrel._common import ArgumentError, Floats, checks
from surrel._problem.dependence.copulas import Copula
from surrel._problem.dependence.correlation import matrix_of, row_names
from surrel._problem.dependence.rosenblatt import Maps
from surrel._problem.distributions.groups import grouped, named
from surrel._problem.failure.limit_only import correlation_within, limit_only_names
from surrel._problem.failure.limits import Bound, Limits, System
from surrel._problem.inputs import Inputs, map_rows
from surrel._problem.parsed import Statement
from surrel._problem.subspace import Subspace

_TEXTS = ("units", "descriptions")
_MATRICES = ("correlation", "rank_correlation")


@dataclass(frozen=True, eq=False)
class Problem:
    """A model, its uncertain inputs, and the limit past which the design fails.

    Parameters
    ----------
    model : callable or None
        One run of the simulator. It returns a number or an array, or a dict of those if the limits
        are dicts. None will do for a `Study` whose runs are made elsewhere.
    inputs : dict or list
        A distribution, surrel's or SciPy's, for each random input and a number for each constant.
        From a dict the model gets keywords; from a list, one array of shape ``(d,)``. In a dict, a
        list of distributions or numbers, or a `field`, reaches the model as an array.
    fails_above, fails_below : float, array, str or dict
        The design fails when the output is strictly past the limit. Give one, or both for a band.
        An array fails when any entry does; its limit is one number, or one for each entry. Text is
        an input's name, or arithmetic in inputs, such as ``"0.9 * strength"``.
    limit_only : list of str, optional
        The inputs that the model never sees, and whose effect therefore costs no runs. By default,
        those of the limits for which it has no argument or placeholder.
    system : "series", "parallel" or list of lists of output names
        With several outputs: the system fails when any output does, when all do, or when all
        those of one cut set do.
    vectorized : bool
        Whether the model takes many runs at once: keywords of shape ``(n,)`` or one ``(n, d)``
        array, giving ``(n,)``. Arrays have a row for each run, in and out.
    correlation : array_like, optional
        The Pearson correlation matrix of the physical inputs, in their order (Nataf model). It has
        a row for each entry of a list, and none for a field.
    rank_correlation : array_like, optional
        Spearman's matrix, in place of Pearson's.
    copulas : list, optional
        Other kinds of dependence, from `copula` and `vine`, among inputs that are not correlated.
    rosenblatt : (to_physical, to_standard), optional
        Your own dependence, for the inputs that are given as None: a function from ``(n, k)``
        independent standard normal variables to those `k` inputs, and its inverse.
    on_crash : "learn", "fail" or "stop"
        What to make of a run that raises or gives no finite output. ``"learn"`` learns where that
        happens, and lets the interval span both readings: those designs are safe, or they fail.
        ``"fail"`` counts them as failures. ``"stop"`` raises `ModelError` at the first.
    retries : int
        How often active learning repeats a crashed run first. Retries count toward the budget.
    units, descriptions : dict, optional
        Text for tables and plots, by the name of an input or output. An output without a name is
        ``"output"``. Nothing is converted, and a journal takes no notice of them.

    Examples
    --------
    >>> import surrel as sr
    >>> inputs = {"strength": sr.lognormal(10, 1), "load": sr.gumbel(4, cov=0.2)}
    >>> problem = sr.Problem(lambda strength, load: strength - load, inputs, fails_below=0)
    >>> problem.names
    ('strength', 'load')
    """

    model: Callable[..., Any] | None
    inputs: Mapping[str, Any] | Sequence[Any]
    _: KW_ONLY
    fails_above: Bound = None
    fails_below: Bound = None
    limit_only: Sequence[str] | None = None
    system: System = "series"
    vectorized: bool = False
    correlation: ArrayLike | None = None
    rank_correlation: ArrayLike | None = None
    copulas: Copula | Sequence[Copula] | None = None
    rosenblatt: Maps | None = None
    on_crash: str = "learn"
    retries: int = 0
    units: Mapping[str, str] | None = None
    descriptions: Mapping[str, str] | None = None
    _statement: Statement = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if self.model is not None and not callable(self.model):
            raise ArgumentError(f"model must be a function, not {self.model!r}.")
        checks.flag("vectorized", self.vectorized)
        checks.choice("on_crash", self.on_crash, ("learn", "fail", "stop"))
        checks.count("retries", self.retries, least=0)
        inputs = Inputs(
            self.inputs, self.correlation, self.rank_correlation, self.rosenblatt, self.copulas
        )
        limits = Limits(self.fails_above, self.fails_below, self.system, inputs)
        units, notes = (_texts(key, getattr(self, key), inputs, limits) for key in _TEXTS)
        unseen = limit_only_names(self.limit_only, self.model, inputs, limits)
        subspace = Subspace.without(unseen, inputs, partial(self._joint_law, inputs))
        rules = self.vectorized, self.on_crash, self.retries
        stated = Statement(inputs, limits, *rules, units, notes, unseen, subspace)
        object.__setattr__(self, "_statement", stated)
        if self.model is not None:
            _check_signature(self.model, inputs, unseen)
        if check := getattr(self.model, "_check_problem", None):  # an external program
            check(stated)

    @property
    def names(self) -> tuple[str, ...]:
        """The columns of physical points: every input, and ``"name[k]"`` for an array's entries."""
        return self._statement.inputs.names

    @property
    def dim(self) -> int:
        """The number of random variables: the columns of standard points."""
        return self._statement.inputs.dim

    def changed(self, *, inputs: Mapping[str, Any] | None = None, **arguments: Any) -> Self:
        """This problem with new distributions for some `inputs`, or with other arguments new.

        Correlations stay with the names of their inputs.
        """
        for name in arguments:
            checks.choice("An argument", name, [f.name for f in fields(self) if f.init])
        if not isinstance(inputs, Mapping | None):
            raise ArgumentError(
                f"inputs must be a dict of the distributions that change, not {inputs!r}."
            )
        for name in inputs or ():
            checks.choice("A changed input", name, named(self.inputs))
        laws = named(self.inputs) | dict(inputs or {})
        if "model" not in arguments and self._statement.limit_only:  # even if no limit names it now
            arguments.setdefault("limit_only", sorted(self._statement.limit_only))
        if inputs:
            arguments = self._kept_dependence(laws, arguments) | arguments
        return replace(
            self,
            inputs=laws if self._statement.inputs.by_keyword else list(laws.values()),
            **arguments,
        )

    def to_physical(self, u: ArrayLike) -> Floats:
        """Map independent standard normal points, one per row, to the model's inputs."""
        return map_rows(self._statement.inputs.to_physical, "u", u, self.dim)

    def to_standard(self, x: ArrayLike) -> Floats:
        """Map the model's inputs, one run per row, to independent standard normal points."""
        return map_rows(self._statement.inputs.to_standard, "x", x, len(self.names))

    def _kept_dependence(self, laws: Mapping[str, Any], given: Collection[str]) -> dict[str, Any]:
        """A matrix and a Rosenblatt map go by position, which other `laws` may shift."""
        old = self._statement.inputs
        groups = grouped(laws if old.by_keyword else list(laws.values()))
        mapped = [name for group in groups for name, law in group.laws.items() if law is None]
        if old.mapped and mapped and mapped != old.mapped and "rosenblatt" not in given:
            raise ArgumentError(
                f"rosenblatt maps {old.mapped}, but now {mapped} have no distribution. "
                "Give the new map too, as rosenblatt=."
            )
        key, random = _MATRICES[old.by_rank], row_names(groups, constants=False)
        is_same = all(
            row_names(groups, fields=f, constants=c) == row_names(old.groups, fields=f, constants=c)
            for f, c in product((False, True), repeat=2)
        )
        if key in given or getattr(self, key) is None or is_same:
            return {}
        for first, second, _ in old.correlations:
            if lost := [name for name in (first, second) if name not in random]:
                raise ArgumentError(
                    f"{first!r} and {second!r} are correlated, but {lost[0]!r} is no longer a "
                    f"random input. Say what holds now: give {key}= a new matrix, or None."
                )
        return {key: matrix_of(old.correlations, groups)}

    def _joint_law(self, whole: Inputs, names: list[str]) -> Inputs:
        laws = {name: named(self.inputs)[name] for name in names}
        return Inputs(laws, *correlation_within(whole, names), self.rosenblatt, self.copulas)


def statement(problem: Problem) -> Statement:
    checks.instance("problem", problem, Problem, "an sr.Problem")
    return problem._statement


def _texts(argument: str, given: Any, inputs: Inputs, limits: Limits) -> dict[str, str]:
    if given is None:
        return {}
    checks.instance(argument, given, Mapping, "a dict of names and texts")
    known = [*(group.name for group in inputs.groups), *limits.outputs]
    for name, text in given.items():
        checks.instance(f"{argument}[{name!r}]", text, str, "text")
        # A model that names its outputs may have more of them than the limits do.
        if name not in inputs.column_of and not (limits.by_name and isinstance(name, str)):
            checks.choice(f"A name in {argument}", name, known)
    return {name: " ".join(text.split()) for name, text in given.items() if text.strip()}


def _check_signature(model: Callable[..., Any], inputs: Inputs, unseen: frozenset[str]) -> None:
    names = dict.fromkeys(group.name for group in inputs.groups if group.name not in unseen)
    if unfit := checks.misfit(model, **names) if inputs.by_keyword else checks.misfit(model, None):
        call = f"the keywords {list(names)}" if inputs.by_keyword else "one array"
        raise ArgumentError(
            f"model{unfit[0]} cannot be called with {call}: {unfit[1]}. "
            "Inputs in a dict are passed by name; inputs in a list, as one array."
        )
