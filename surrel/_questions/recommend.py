"""From what is known of a problem to a ranked list of methods."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from surrel._common import ArgumentError, checks
from surrel._learning.method import ActiveLearning
from surrel._problem import MarkovProblem, Problem, statement
from surrel._questions.choices import FIXED_SAMPLE, MARKOV, STATIC, Choice, Need


@dataclass(frozen=True)
class Recommendation:
    """A method that suits the problem.

    Attributes
    ----------
    name, reason : str
    method : object
        To pass to `estimate`. For a fixed sample, the function to call on it.
    least_runs : int
        Roughly the least budget at which it is of use.
    assumptions : tuple of str
        What it needs, that is not known to hold.
    """

    name: str
    method: Any
    reason: str
    least_runs: int
    assumptions: tuple[str, ...]

    def __str__(self) -> str:
        assumed = f" It assumes {' and '.join(self.assumptions)}." * bool(self.assumptions)
        return f"{self.name}, from about {self.least_runs:,} runs. {self.reason}{assumed}"


class Recommendations(list[Recommendation]):
    """The methods that suit, best first. `ruled_out` says why each of the others does not."""

    def __init__(self, suited: Iterable[Recommendation], ruled_out: Mapping[str, str]) -> None:
        super().__init__(suited)
        self.ruled_out = ruled_out

    def __repr__(self) -> str:
        lines = [f"{rank}. {entry}" for rank, entry in enumerate(self, 1)] or ["No method suits."]
        lines += [f"Not {name}: {why}" for name, why in self.ruled_out.items()]
        return "\n".join(textwrap.fill(line, 96, subsequent_indent="   ") for line in lines)


@dataclass(frozen=True)
class _Situation:
    """None stands for what is not known."""

    dim: int
    dim_to_learn: int
    budget: int | None
    probability: float | None
    holds: Mapping[Need, bool | None]

    def least_runs(self, choice: Choice) -> int:
        dim = self.dim_to_learn if choice.method is ActiveLearning else self.dim
        runs: int = sum(factor * dim**k for k, factor in enumerate(choice.least_runs))
        return max(runs, round(choice.least_failures / (self.probability or 1)))

    def assumptions(self, choice: Choice) -> tuple[str, ...]:
        unknown = [str(need) for need in choice.needs if self.holds[need] is None]
        if choice.least_failures and self.probability is None:
            unknown.append(f"a probability above {choice.least_failures} over the number of runs")
        return tuple(unknown)

    def lacks(self, choice: Choice) -> Iterator[str]:
        if self.dim > choice.most_inputs:
            yield f"at most {choice.most_inputs:,} random inputs"
        if self.budget is not None and self.budget < self.least_runs(choice):
            yield f"about {self.least_runs(choice):,} runs"
        if self.budget is not None and self.budget > choice.most_runs:
            yield f"a budget of at most {choice.most_runs:,}"
        if choice.least_failures > 1 and None in (self.budget, self.probability):
            yield f"a budget and a probability that promise {choice.least_failures} failures"
        yield from (need for need in choice.needs if self.holds[need] is False)


def recommend(
    problem: Problem | MarkovProblem | None = None,
    *,
    budget: int | None = None,
    probability: float | None = None,
    several_regions: bool | None = None,
    smooth: bool | None = None,
    need_interval: bool = True,
    gradual: bool | None = None,
    kernel: Any = None,
    fixed_sample: bool = False,
) -> Recommendations:
    """Rank the methods that suit a problem, with reasons. It makes no run.

    Leave out what you do not know. Methods that would have to assume it then rank last.

    Parameters
    ----------
    problem : Problem or MarkovProblem
        It may be left out for a fixed sample.
    budget : int, optional
        The runs or paths that you can afford, or the size of the fixed sample.
    probability : float, optional
        A guess at the failure probability.
    several_regions : bool, optional
        For a `Problem`: whether it can fail in separate regions of its inputs. By default yes, if
        any one of several limits fails it, as with a limit for each entry of an array.
    smooth : bool, optional
        For a `Problem`: whether its output is free of jumps, noise and strong ripples. With a
        discrete input it is not.
    need_interval : bool
        Whether to rule out the methods that have no error control.
    gradual : bool, optional
        For a `MarkovProblem`: whether failure builds up over the whole time, and is not a short
        excursion at any moment.
    kernel : callable, optional
        For a `MarkovProblem`: a step that fails more often, as `surrel.particles.IS` takes it.
    fixed_sample : bool
        Whether there is only a sample of outputs, and no new run can be made.

    Returns
    -------
    list
        Each entry has ``name``, ``method``, ``reason``, ``least_runs`` and ``assumptions``. The
        list may be empty. Its ``ruled_out`` says by name why each other method does not suit.
    """
    budget = None if budget is None else checks.count("budget", budget)
    if probability is not None:
        probability = checks.number("probability", probability, above=0, below=1)
    holds: dict[Need, bool | None] = {
        Need.NO_INTERVAL: not checks.flag("need_interval", need_interval)
    }
    static = {"several_regions": several_regions, "smooth": smooth}
    over_time = {"gradual": gradual, "kernel": kernel}
    choices: tuple[Choice, ...]
    dims = 0, 0
    if checks.flag("fixed_sample", fixed_sample):
        _refuse("a fixed sample", static | over_time)
        choices = FIXED_SAMPLE
    elif isinstance(problem, MarkovProblem):
        _refuse("a MarkovProblem", static)
        choices = MARKOV
        holds |= {Need.GRADUAL: _known("gradual", gradual), Need.KERNEL: kernel is not None}
    elif isinstance(problem, Problem):
        _refuse("a Problem", over_time)
        choices, dims = STATIC, (problem.dim, statement(problem).inputs.effective_dim)
        holds |= _traits(problem, several_regions, smooth)
    else:
        raise ArgumentError(
            f"problem must be an sr.Problem or an sr.MarkovProblem, not {problem!r}. If you have "
            "only a sample, give fixed_sample=True."
        )
    return _rank(choices, _Situation(*dims, budget, probability, holds), kernel)


def _rank(choices: tuple[Choice, ...], situation: _Situation, kernel: Any) -> Recommendations:
    suited: dict[str, Recommendation] = {}
    lacking: dict[str, list[str]] = {}
    for choice in sorted(choices, key=lambda choice: bool(situation.assumptions(choice))):
        name = choice.method.__name__
        if lacks := " and ".join(situation.lacks(choice)):
            lacking.setdefault(name, []).append(lacks)
        elif name not in suited:
            runs, assumptions = situation.least_runs(choice), situation.assumptions(choice)
            method = _ready(choice, kernel)
            suited[name] = Recommendation(name, method, choice.reason, runs, assumptions)
    ruled_out = {
        name: f"It needs {', or else '.join(dict.fromkeys(ways))}."
        for name, ways in lacking.items()
        if name not in suited
    }
    return Recommendations(suited.values(), ruled_out)


def _ready(choice: Choice, kernel: Any) -> Any:
    if Need.KERNEL in choice.needs:
        return choice.method(step=kernel)
    return choice.method() if isinstance(choice.method, type) else choice.method


def _traits(problem: Problem, several: bool | None, smooth: bool | None) -> dict[Need, bool | None]:
    several, smooth = _known("several_regions", several), _known("smooth", smooth)
    inputs, limits = statement(problem).inputs, statement(problem).limits
    if several is None and problem.system == "series" and not limits.is_single:
        several = True
    if any(marginal.has_steps for marginal in inputs.marginals):
        smooth = False
    return {
        Need.ONE_REGION: None if several is None else not several,
        Need.SMOOTH: smooth,
        # Under one limit, only a run would show whether the output is an array.
        Need.ENTRIES: not limits.is_single or (None if inputs.has_arrays else False),
    }


def _known(name: str, value: object) -> bool | None:
    return None if value is None else checks.flag(name, value)


def _refuse(subject: str, arguments: Mapping[str, object]) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise ArgumentError(f"{name} has no bearing on {subject}. Leave it out.")
