"""What the inner layers need of a problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from surrel._problem.inputs import Inputs
from surrel._problem.limits import Limits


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

    @property
    def characteristic(self) -> dict[str, float]:
        """The value of each input, or entry of one, whose law was given by a fractile."""
        values = {marginal.name: marginal.characteristic for marginal in self.inputs.marginals}
        return {name: value for name, value in values.items() if value is not None}

    def unit(self, name: str) -> str:
        """Of an input, an output or an entry of one. It is empty if none was given."""
        return self.units.get(name) or self.units.get(name.partition("[")[0], "")

    def label(self, name: str) -> str:
        """Such as ``"load [kN]"``."""
        return f"{name} [{unit}]" if (unit := self.unit(name)) else name
