"""Adaptive splitting, also known as subset simulation."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from surrel._common import Margin
from surrel._problem import Statement
from surrel.estimators._base import Estimate, Multilevel
from surrel.estimators._splitting.engine import descend

_LEVELS_WITHOUT_PILOT = 6
_CLANS = 8
_KEPT_NUMBERS = 10_000_000  # of the samples, as of a result's runs


@dataclass(frozen=True, kw_only=True)
class AST(Multilevel):
    """The adaptive splitting technique, or subset simulation (Au and Beck, 2001).

    It writes a rare event as a chain of likelier ones, and copes with hundreds of inputs. It
    follows the margin's slope, so it can miss a failure region to which no slope leads.

    The chains form eight independent groups, whose scatter gives the interval. Within a group
    they spread their moves evenly, which takes up to a third off the error.

    The result's ``details`` have an item for each level, of which the last is the limit itself:

    - ``"levels"``: in the output's units, or as margins if the limits are several or vary;
    - ``"probabilities"``: of passing it;
    - ``"samples"``: the points among which it was found, with columns as in the result's ``x``.
      The first follow the inputs' distribution, and the others that distribution past the level
      before.

    Parameters
    ----------
    samples_per_level : int, optional
        By default a small pilot run counts the levels, and they share the budget (10,000 runs
        unless given).
    level_probability : float
        The share of points that passes each level: ``1 - ρ`` in Morio and Balesdent (2016).
    """

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        share = self.level_probability
        if self.samples_per_level is not None:
            size = int(self.samples_per_level)
        elif budget < 1_000:
            size = max(10, budget // _LEVELS_WITHOUT_PILOT)
        else:
            pilot = descend(
                margin, dim, int(np.clip(budget / 200, 30, 300)), share, budget // 5, rng
            )
            budget -= pilot.calls
            levels = len(pilot.populations)
            # If the pilot is a level short, the last level merely sees fewer failures.
            size = int(budget / (1 + (levels - 1) * (1 - share)))
            if not pilot.kept[-1].any():
                size //= 2
        descent = descend(margin, dim, size, share, budget, rng, clans=_CLANS)
        details = {
            "levels": (*(population.level for population in descent.populations[1:]), 0.0),
            "probabilities": tuple(np.cumprod([kept.mean() for kept in descent.kept]).tolist()),
            "samples": tuple(population.u for population in descent.populations),
        }
        return replace(descent.estimate(), details=details)


def in_users_units(details: Mapping[str, Any], problem: Statement) -> Mapping[str, Any]:
    """From margins and standard points. Samples too large to keep are thinned evenly."""
    if "levels" not in details:
        return details
    inputs, limits, levels = problem.inputs, problem.limits, details["levels"]
    if not limits.are_several:
        levels = tuple(limits.limits[0].output_at(levels).tolist())
    step = -(-sum(map(len, details["samples"])) * len(inputs.names) // _KEPT_NUMBERS)
    samples = tuple(inputs.to_physical(u[::step]) for u in details["samples"])
    return {**details, "levels": levels, "samples": samples}
