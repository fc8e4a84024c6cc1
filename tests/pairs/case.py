"""A tiny problem whose exact answers are known without surrel.

The plain case fails when ``0.8 a + 0.6 b - c > 2.5``, for standard normal `a` and `b` and a
constant `c`. A feature changes the simulator, the problem's arguments and the quadrature together.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special, stats

import surrel as sr

LIMIT = 2.5
# Sobol' points as standard normal scores, a row for each variable. They give a probability of 1e-3
# to about 2 %. Moving them to the middle of their cells keeps them finite.
_POINTS = 2**18
_SCORES = special.ndtri(stats.qmc.Sobol(9, scramble=False).random(_POINTS).T + 0.5 / _POINTS)
_SCORES = np.ascontiguousarray(_SCORES)
SPARE = _SCORES[2]
"""The scores that no feature uses, for a question that makes `c` random."""


class _Counter(Iterator):
    """An iterator, since a fingerprint ignores those: counting must not be an edit of the model."""

    count = 0

    def __next__(self):
        self.count += 1


_CALLS = _Counter()


def counting_runs(action):
    """What `action` returns, and how often it called a simulator that is not a cheap model."""
    before = _CALLS.count
    return action(), _CALLS.count - before


@dataclass(frozen=True)
class Simulator:
    """Each function takes the dict `x` of the inputs, for one run or for many."""

    entries: tuple = (lambda x: 0.8 * x["a"] + 0.6 * x["b"],)
    """Of the first output, which is an array if there are several."""
    others: dict = field(default_factory=dict)
    """Further outputs by name. With any, the first is called "first"."""
    terms: tuple = (lambda x: -x["c"],)
    """Added to every output."""
    crashes: tuple = ()
    """Each says from `x` and the first entry, without noise, whether the run crashes."""
    noise: float = 0.0
    is_cheap: bool = False
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def respond(self, x, noise):
        """The value of each entry and other output, and whether the run crashes."""
        common = sum(term(x) for term in self.terms)
        y = np.array([each(x) + common for each in (*self.entries, *self.others.values())])
        return y + self.noise * noise, np.any([crash(x, y[0]) for crash in self.crashes], axis=0)

    def __call__(self, **x):
        if not self.is_cheap:
            next(_CALLS)
        y, has_crashed = self.respond(x, self.rng.standard_normal())
        if has_crashed:
            raise ArithmeticError("The solver did not converge.")
        y = 0.8 * y + 0.1 if self.is_cheap else y
        first, others = np.split(y, [len(self.entries)])
        first = first if len(first) > 1 else first[0]
        return (
            {"first": first, **dict(zip(self.others, others, strict=True))}
            if self.others
            else first
        )


@dataclass(frozen=True, eq=False)
class Case:
    simulator: Simulator = field(default_factory=Simulator)
    inputs: dict = field(default_factory=lambda: {"a": stats.norm(), "b": stats.norm(), "c": 0.0})
    nodes: dict = field(default_factory=lambda: {"a": _SCORES[0], "b": _SCORES[1], "c": 0.0})
    """The quadrature: equally likely values of each input, along the last axis."""
    limit: float | str = LIMIT
    arguments: dict = field(default_factory=dict)
    """Any others of the `Problem`."""
    used: int = 4
    """Rows of scores: those of `a` and `b`, the spare one, that of the noise, and the features'."""

    # How a question is asked.
    has_cheap_model: bool = False
    given: tuple = ()
    """Each gives, from the case, the inputs of some runs that are made beforehand."""
    starts: tuple = ()
    """Earlier results."""
    stop_after: int | None = None
    """The runs after which the study is stopped, to be resumed from its journal."""
    budget: int = 100
    batch: int = 1

    # What its answer must be like.
    factor: float = 1.25
    """The most by which a probability may be off."""
    converges: bool = True
    warnings: tuple = ()
    """For each, one of the answer's warnings must hold this text."""

    def plus(self, **more):
        """This case with more items in some of its tuples and dicts, or in its simulator's."""
        own = {name: more.pop(name) for name in list(more) if hasattr(self, name)}
        return replace(_extended(self, own), simulator=_extended(self.simulator, more))

    def fresh_scores(self, count):
        """This case, and `count` rows of scores that are independent of all that it has used."""
        return replace(self, used=self.used + count), _SCORES[self.used : self.used + count]

    @cached_property
    def problem(self):
        names = ["first", *self.simulator.others]
        limits = dict.fromkeys(names, self.limit) if self.simulator.others else self.limit
        return sr.Problem(self.simulator, self.inputs, fails_above=limits, **self.arguments)

    @property
    def method(self):
        cheap = replace(self.simulator, is_cheap=True, noise=0.0, crashes=())
        return sr.ActiveLearning(tolerance=0.15, cheap_models=[cheap] * self.has_cheap_model)

    def events(self, limit=None, **moved):
        """At each node, whether each entry and output exceeds the limit, and whether it crashes.

        The inputs in `moved` are larger by so much.
        """
        x = self.nodes | {name: self.nodes[name] + step for name, step in moved.items()}
        y, has_crashed = self.simulator.respond(x, _SCORES[3])
        return y > (x.get(self.limit, self.limit) if limit is None else limit), has_crashed

    def failures(self, limit=None, **moved):
        """A crash counts as a failure, as it does in surrel's estimate."""
        exceeds, has_crashed = self.events(limit, **moved)
        return exceeds.any(axis=0) | has_crashed

    def exact(self, limit=None, **moved):
        return self.failures(limit, **moved).mean()

    def node(self, k):
        """The inputs of one run."""
        return {name: np.take(v, k, axis=-1) if np.ndim(v) else v for name, v in self.nodes.items()}


def _extended(value, more):
    def joined(old, new):
        return old | new if isinstance(old, dict) else (*old, new)

    return replace(value, **{name: joined(getattr(value, name), new) for name, new in more.items()})
