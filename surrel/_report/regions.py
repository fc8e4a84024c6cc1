"""The failure regions as tables: one for all that differ only in which entry of an array leads."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from surrel._common import SurrelError
from surrel._problem import Statement
from surrel._questions.design_values import DesignValue
from surrel._questions.drivers import Drivers, Region
from surrel._results import Result

_ALIKE_SCORES = 0.5  # standard deviations, between the design values of regions in one table
_ALIKE_VALUES = 0.05  # the same as a share, for an input of a Rosenblatt map, which has no score
_AT_THE_LIMIT = 0.05  # of an output's margin at the median inputs
_MOST_LISTED = 6


class Member(NamedTuple):
    number: int
    region: Region
    values: Mapping[str, DesignValue]
    failing: Mapping[tuple[str, str], str]
    """For each output that fails there, with its side of the limit, the entry that does."""


@dataclass(frozen=True)
class Table:
    """It shows the design values of its first member, which is the largest."""

    members: list[Member]

    @property
    def title(self) -> str:
        numbers = [member.number for member in self.members]
        if len(numbers) == 1:
            return f"Failure region {numbers[0]}"
        if len(numbers) > 2 and np.ptp(numbers) < len(numbers):
            return f"Failure regions {numbers[0]} to {numbers[-1]}"
        return f"Failure regions {', '.join(map(str, numbers[:-1]))} and {numbers[-1]}"

    @property
    def share(self) -> float:
        return sum(member.region.share for member in self.members)

    @property
    def betas(self) -> str:
        betas = [member.region.beta for member in self.members]
        return " to ".join(dict.fromkeys(f"{beta:.2f}" for beta in (min(betas), max(betas))))

    @property
    def failing(self) -> str:
        clauses = []
        for output, side in self.members[0].failing:
            entries = {member.failing[output, side] for member in self.members}
            subject = entries.pop() if len(entries) == 1 else f"an entry of {output}"
            clauses.append(f"{subject} is {side} its limit")
        return " and ".join(clauses)

    @property
    def leading(self) -> str:
        """The entries in which the members differ."""
        lists = []
        for name in self.members[0].values:
            entries = list(dict.fromkeys(member.values[name].entry for member in self.members))
            if len(entries) > 1:
                more = len(entries) - _MOST_LISTED
                lists.append(", ".join(entries[:_MOST_LISTED]) + f" and {more} more" * (more > 0))
        return "; ".join(lists)


def tables(problem: Statement, result: Result, found: Drivers) -> list[Table]:
    gathered: list[Table] = []
    for k, (region, values) in enumerate(zip(found.regions, found.design_values, strict=True), 1):
        member = Member(k, region, values, _failing(problem, result, region))
        if table := next((t for t in gathered if _are_alike(t.members[0], member)), None):
            table.members.append(member)
        else:
            gathered.append(Table([member]))
    return sorted(gathered, key=lambda table: -table.share)


def _are_alike(one: Member, other: Member) -> bool:
    pairs = list(zip(one.values.values(), other.values.values(), strict=True))
    if one.failing.keys() != other.failing.keys() or all(a.entry == b.entry for a, b in pairs):
        return False
    return all(_are_near(*pair) for pair in pairs)


def _are_near(one: DesignValue, other: DesignValue) -> bool:
    if one.fractile is None or other.fractile is None:
        return bool(np.isclose(one.value, other.value, rtol=_ALIKE_VALUES))
    return bool(np.ptp(ndtri([one.fractile, other.fractile]).clip(-8, 8)) < _ALIKE_SCORES)


def _failing(problem: Statement, result: Result, region: Region) -> dict[tuple[str, str], str]:
    """Empty where the surrogate predicts no outputs, or where the simulator crashes."""
    assert result.surrogate
    inputs, limits = problem.inputs, problem.limits
    x = np.repeat(inputs.quantiles(np.zeros(1)), 2, axis=0)
    for group in inputs.groups:
        x[1, group.columns] = region.point.get(group.name, x[0, group.columns])
    try:
        y = limits.tabulate({o: result.surrogate.predict(x, o).value for o in limits.outputs})
    except SurrelError:
        return {}
    components = limits.components(y.shapes)
    typical, there = components.margins(y.values, x)
    margins = there / np.abs(typical).clip(1e-300)
    by_output = components.by_output(margins[None])[0]
    cut_set = min(components.cut_sets, key=lambda cut: by_output[list(cut)].max())
    if by_output[list(cut_set)].max() > _AT_THE_LIMIT:
        return {}
    failing = {}
    for j in cut_set:
        own = np.flatnonzero(components.output == j)
        worst, name = (
            own[margins[own].argmin()],
            limits.outputs[j] if limits.by_name else "the output",
        )
        entry = f"entry {components.column[worst] - components.column[own[0]]} of "
        side = "above" if components.sign[worst] > 0 else "below"
        failing[name, side] = entry * bool(y.shapes[j]) + name
    return failing
