"""A distribution in a study file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from scipy import stats

from surrel._cli.study_file import schema
from surrel._cli.study_file.schema import blame, path_in
from surrel._common import ArgumentError, checks
from surrel._fitting.fit import fit
from surrel._problem.distributions import laws
from surrel._problem.distributions.derived import maximum, truncated
from surrel._problem.distributions.mixture import mixture

CENSORING = "right_censored", "left_censored"
_HELPERS = "normal", "lognormal", "gumbel", "gumbel_min", "weibull", "frechet", "gamma", "uniform"
_OWN_KEYS = {
    **dict.fromkeys(_HELPERS, ("mean", "std", "cov", "fractile", "low", "high")),
    "mixture": ("parts", "weights"),
    "fit": ("file", "column", "laws", "doubt", *CENSORING, "low", "high"),
}
_NO_NUMBERS = "fractile", "parts", "weights", "file", "column", "laws", "doubt", *CENSORING
_BOUNDS = "low", "high"


def read(entry: dict[str, Any], folder: Path) -> Any:
    """The distribution is made, then cut off, and then the maximum is taken."""
    parameters = dict(entry)
    name = parameters.pop("law", None)
    make, keys = _maker(name, folder)
    for key, value in parameters.items():
        _check_key(key, name, list(dict.fromkeys([*keys, *_BOUNDS, "maximum"])))
        if key not in _NO_NUMBERS:
            checks.number(key, value)
    try:
        law = make(**{key: value for key, value in parameters.items() if key in keys})
    except TypeError as error:
        fault = str(error).split("() ")[-1]
        raise ArgumentError(f"{name} takes {', '.join(keys)}: {fault}.") from None
    if bounds := {key: parameters[key] for key in _BOUNDS if key in parameters and key not in keys}:
        law = truncated(law, **bounds)
    return maximum(law, parameters["maximum"]) if "maximum" in parameters else law


def _maker(name: Any, folder: Path) -> tuple[Callable[..., Any], tuple[str, ...]]:
    """What makes the distribution, and the keys that it takes."""

    def mixed(parts: Any, weights: Any) -> Any:
        checks.instance("parts", parts, list, "a list of distributions and numbers")
        return mixture([_part(k, part, folder) for k, part in enumerate(parts)], weights)

    def fitted(file: Any, **options: Any) -> Any:
        checks.instance("file", file, str, "a path in quotes")
        return fit(path_in(folder, file), **options)

    names = [*_OWN_KEYS, *(n for n in dir(stats) if hasattr(getattr(stats, n), "numargs"))]
    if name not in names:
        raise ArgumentError(
            f"law must be one of {', '.join(_OWN_KEYS)} or the name of a SciPy distribution, "
            f"not {name!r}.{checks.hint(name, names)}"
        )
    if name in _OWN_KEYS:
        others: dict[str, Callable[..., Any]] = {"mixture": mixed, "fit": fitted}
        return others.get(name) or getattr(laws, name), _OWN_KEYS[name]
    make = getattr(stats, name)
    return make, (*(make.shapes or "").replace(",", " ").split(), "loc", "scale")


def _part(k: int, entry: Any, folder: Path) -> Any:
    with blame(f"parts[{k}]"):
        return read(entry, folder) if isinstance(entry, dict) else entry


def _check_key(key: str, law: str, keys: list[str]) -> None:
    if key in schema.FieldSection.model_fields:
        raise ArgumentError(
            f"{key} belongs in the input's field = {{ points = ..., length = ... }}."
        )
    if key not in keys and (home := schema.home_of(key)):
        raise ArgumentError(f"{key} is not a key of a distribution. It belongs {home}.")
    checks.choice(f"a key of the {law} distribution", key, keys)
