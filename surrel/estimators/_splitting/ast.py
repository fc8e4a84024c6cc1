"""Adaptive splitting, also known as subset simulation."""

from dataclasses import dataclass

import numpy as np

from surrel._common import Margin
from surrel.estimators._base import Estimate, Multilevel
from surrel.estimators._splitting.engine import descend

_LEVELS_WITHOUT_PILOT = 6
_CLANS = 8


@dataclass(frozen=True, kw_only=True)
class AST(Multilevel):
    """The adaptive splitting technique, or subset simulation (Au and Beck, 2001).

    It writes a rare event as a chain of likelier ones, and copes with hundreds of inputs. It
    follows the margin's slope, so it can miss a failure region to which no slope leads.

    The chains form eight independent groups, whose scatter gives the interval. Within a group
    they spread their moves evenly, which takes up to a third off the error.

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
        return descend(margin, dim, size, share, budget, rng, clans=_CLANS).estimate()
