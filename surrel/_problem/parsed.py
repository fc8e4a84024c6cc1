"""What the inner layers need of a problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from surrel._common import Floats
from surrel._problem.failure.limits import Limits
from surrel._problem.inputs import Inputs
from surrel._problem.subspace import Subspace


@dataclass(frozen=True, eq=False)
class Statement:
    """A problem, checked and parsed. The model is left out, as it may be impossible to pickle."""

    inputs: Inputs
    limits: Limits
    vectorized: bool
    on_crash: str
    retries: int
    units: Mapping[str, str] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)
    """These two are for readers only, and no part of what a journal compares."""
    limit_only: frozenset[str] = frozenset()
    """The inputs that the model never sees."""
    subspace: Subspace | None = None
    """Of the others."""

    def arguments(self, x: Floats) -> Any:
        """What the model is called with, for one point ``(d,)`` or for many ``(n, d)``."""
        arguments = self.inputs.arguments(x)
        if self.limit_only and isinstance(arguments, dict):
            return {name: value for name, value in arguments.items() if name not in self.limit_only}
        return arguments

    def point(self, values: Any) -> Floats:
        """Check one run's inputs. Those that the model never saw may be left at their medians."""
        if self.limit_only and isinstance(values, Mapping):
            medians = self.inputs.by_input(self.inputs.quantiles(np.zeros(1))[0])
            named = {name.partition("[")[0] for name in map(str, values)}
            values = {**{name: medians[name] for name in self.limit_only - named}, **values}
        return self.inputs.point(values)

    def seen(self, x: Floats) -> Floats:
        """The columns of physical points that reach the model. They tell one run from another."""
        if not self.limit_only:
            return x
        groups = (group for group in self.inputs.groups if group.name not in self.limit_only)
        return x[..., [j for group in groups for j in range(x.shape[-1])[group.columns]]]

    def unit(self, name: str) -> str:
        """Of an input, an output or an entry of one. It is empty if none was given."""
        return self.units.get(name) or self.units.get(name.partition("[")[0], "")

    def label(self, name: str) -> str:
        """Such as ``"load [kN]"``."""
        return f"{name} [{unit}]" if (unit := self.unit(name)) else name
