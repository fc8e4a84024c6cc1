"""Arithmetic that a user writes as text. It can run no code, and cannot take long.

Only numbers, names, operators and a few functions get past the parser. Nothing can loop, and
powers are taken in floating point, so no number grows without bound.
"""

import ast
import functools
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from surrel._common import checks
from surrel._common.errors import ArgumentError

TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
    r"|(?P<function>[^\W\d]\w*(?=\s*\())"
    r"|(?P<name>[^\W\d]\w*(?:\[\d+\])?)"
)
_SIGNS = str.maketrans({"^": "**", "−": "-", "–": "-", "×": "*", "·": "*"})  # as in a document
_LONGEST = 300  # characters, which cannot nest deeper than Python's stack allows
_EXACT = 2**53  # every whole number below it is a float


def _power(base: Any, exponent: Any) -> Any:
    value = np.float_power(base, exponent)
    is_whole = isinstance(base, int) and isinstance(exponent, int) and exponent >= 0
    return int(value) if is_whole and abs(value) < _EXACT else value


def _whole(rounded: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A count is written without a decimal point."""
    return lambda x: int(rounded(x)) if not np.ndim(x) and abs(x) < _EXACT else rounded(x)


def _of_several(of_two: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *values: functools.reduce(of_two, values)


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: _power,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_AS_IN_NUMPY = "abs sqrt exp log log10 sin cos tan asin acos atan atan2 sinh cosh tanh hypot"
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in [*_AS_IN_NUMPY.split(), "radians", "degrees"]},
    **{name: _whole(getattr(np, name)) for name in ("round", "floor", "ceil")},
    "min": _of_several(np.minimum),
    "max": _of_several(np.maximum),
}
_NODES = ast.Expression, ast.BinOp, ast.UnaryOp, ast.Call, ast.Name, ast.Load, *_OPERATORS


def names_in(formula: str, known: Mapping[str, Any]) -> list[str]:
    """The names that it asks for. A known name stands for itself, however it is spelt."""
    if formula in known:
        return [formula]
    return [name for name in _parsed(formula)[1] if name != "pi" or name in known]


def value_of(formula: str, known: Mapping[str, Any]) -> Any:
    """Arrays broadcast. Where the arithmetic has no answer, the value is not finite."""
    if formula in known:
        return known[formula]
    from simpleeval import SimpleEval

    tree, names = _parsed(formula)
    values = {
        f"_{k}": known.get(n, math.pi) if n == "pi" else known[n] for k, n in enumerate(names)
    }
    with np.errstate(all="ignore"):
        try:
            value = SimpleEval(_OPERATORS, _FUNCTIONS, values).eval(formula, tree)
        except (ArithmeticError, TypeError):  # a whole number too large for a float, or a zero
            return math.nan
    if isinstance(value, int):
        return value if abs(value) < _EXACT else math.inf
    return value if np.ndim(value) else value.item() if isinstance(value, np.generic) else value


@functools.lru_cache(maxsize=100_000)  # a template has one for each entry of an array
def _parsed(formula: str) -> tuple[ast.expr, tuple[str, ...]]:
    """Names are numbered, since an input may be called ``yield`` or ``t[3]``."""
    if len(formula) > _LONGEST:
        raise ArgumentError(f"A formula may have {_LONGEST} characters: {formula[:40]!r}...")
    names: dict[str, int] = {}

    def numbered(token: re.Match[str]) -> str:
        if token["function"]:
            checks.choice(f"A function in {formula!r}", token[0], _FUNCTIONS)
        return f" _{names.setdefault(token[0], len(names))}" if token["name"] else token[0]

    source = TOKEN.sub(numbered, " ".join(formula.translate(_SIGNS).split())).strip()
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        tree = None
    if tree is None or "#" in source or not all(map(_is_arithmetic, ast.walk(tree))):
        raise ArgumentError(
            f"{formula!r} is neither an input nor arithmetic. Use inputs, numbers, + - * / ^, "
            "brackets, and functions such as sqrt(x) and max(x, y)."
        )
    return tree.body, tuple(names)


def _is_arithmetic(node: ast.AST) -> bool:
    match node:
        case ast.Constant():
            return type(node.value) in (int, float)
        case ast.Call(func=ast.Name(id="min" | "max")):
            return len(node.args) > 1
        case ast.Call(func=ast.Name(id=name)) if name in _FUNCTIONS:
            return len(node.args) == getattr(_FUNCTIONS[name], "nin", 1)
        case ast.Call():
            return False
    return isinstance(node, _NODES)
