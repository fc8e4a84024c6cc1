"""The one number of each run whose sensitivity is studied."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from surrel._common import ArgumentError, Floats, checks
from surrel._problem import Limits


@dataclass(frozen=True)
class Studied:
    """An output, or else one `entry` of an array output, or else its worst entry."""

    limits: Limits
    output: str
    entry: int | None

    @classmethod
    def of(cls, limits: Limits, asked: str | None) -> Self:
        match = re.fullmatch(r"(.*)\[(\d+)\]", asked) if isinstance(asked, str) else None
        if match and asked not in limits.outputs and match[1] in limits.outputs:
            return cls(limits, match[1], int(match[2]))
        if asked is not None and not limits.by_name:
            raise ArgumentError(
                "output is for a model that returns a dict. Leave it out, or name an array's "
                "entry as 'output[0]'."
            )
        if asked is not None or len(limits.outputs) > 1:
            checks.choice("output", asked, limits.outputs)
        return cls(limits, asked or limits.outputs[0], None)

    def title(self, is_array: bool) -> str:
        if self.entry is not None:
            return f"{self.output}[{self.entry}]"
        name = self.output if self.limits.by_name else "the output"
        if not is_array:
            return name
        return f"the {'worst entry' if self._has_one_limit else 'least margin'} of {name}"

    def pick(self, values: Floats) -> Floats:
        """From the output in each run, ``(n,)`` or ``(n, m)``."""
        if self.entry is not None:
            table = values.reshape(len(values), -1)
            if self.entry < table.shape[1] or np.isnan(table).all():  # crashes show no length
                return table[:, min(self.entry, table.shape[1] - 1)]
            raise ArgumentError(
                f"{self.output!r} has the entries 0 to {table.shape[1] - 1}, not {self.entry}."
            )
        if values.ndim == 1:
            return values
        own = [limit for limit in self.limits.limits if limit.output == self.output]
        if self._has_one_limit:
            return np.asarray(values.max(axis=1) if own[0].sign > 0 else values.min(axis=1))
        # Entries with limits of their own may differ in units, so each is relative to its limit.
        size = np.max(np.broadcast_arrays(*(np.abs(limit.value) for limit in own)), axis=0)
        margins = np.min([limit.sign * (limit.value - values) for limit in own], axis=0)
        return np.asarray((margins / np.where(size, size, 1.0)).min(axis=1))

    @property
    def _has_one_limit(self) -> bool:
        own = [limit for limit in self.limits.limits if limit.output == self.output]
        return len(own) == 1 and not np.ndim(own[0].value)
