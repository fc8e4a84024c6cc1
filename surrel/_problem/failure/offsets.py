"""What limits that vary add to the margins, as a function of standard points."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surrel._common import Floats, Ints
from surrel._problem.failure.components import Components
from surrel._problem.inputs import Inputs
from surrel._problem.subspace import Subspace


@dataclass(frozen=True, eq=False)
class Offsets:
    components: Components
    inputs: Inputs
    subspace: Subspace

    def __getitem__(self, kept: Ints) -> "Offsets":
        return replace(self, components=self.components[kept])

    def __call__(self, u: Floats) -> Floats:
        """A row for each point, and a column for each component."""
        inputs = self.inputs
        if self._variables is None:
            return self.components.offsets(inputs.to_physical(u))
        x, scores = np.empty((len(u), len(inputs.names)), order="F"), inputs.scores(u)
        for name, value in inputs.constants.items():
            x[:, inputs.column_of[name]] = value
        for j in self._variables:
            x[:, inputs.plain[j]] = inputs.marginals[j].to_physical(scores[:, j])
        return self.components.offsets(x)

    @cached_property
    def _variables(self) -> list[int] | None:
        """Those of the limits, if they can be mapped alone, which is much faster."""
        used = {name for formula in self.components.formulas for name in formula.used}
        groups = [group for group in self.inputs.groups if group.name in used]
        if any(g.field or not g.laws.keys().isdisjoint(self.inputs.mapped) for g in groups):
            return None
        return [j for group in groups for j in range(self.inputs.dim)[group.variables]]
