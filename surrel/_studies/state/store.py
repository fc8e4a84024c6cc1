"""Carrying a learner's fits, and its last conclusion, from one process to the next.

All of it follows from the runs and the settings. So whatever goes wrong here is logged, and the
learner works it out again.
"""

import contextlib
import logging
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from surrel._learning.evidence import Evidence
from surrel._learning.policy.conclusion import Conclusion, conclude
from surrel._learning.policy.protocol import Policy
from surrel._problem import Statement
from surrel._studies.state import digests, file
from surrel._studies.state.names import Foreign
from surrel._studies.state.packing import Packer, Unpacker

_log = logging.getLogger("surrel")


class Store:
    """Of one learner, whose runs only grow. With no `journal`, nothing is read or written."""

    def __init__(self, learner: Policy, problem: Statement, journal: Path | None) -> None:
        self._learner, self._problem, self._journal = learner, problem, journal
        self._conclusions: dict[tuple[int, int], Conclusion] = {}
        self._has_looked = False
        self._given: list[object] = [learner.method, learner.inner, learner.goal]
        for inputs in dict.fromkeys([problem.inputs, (problem.subspace or problem).inputs]):
            self._given += [inputs, *inputs.marginals, *(f.marginal for _, f in inputs.fields)]

    def restore(self, evidence: Evidence) -> None:
        """Once, take up a state that was made from the first of these runs."""
        has_looked, self._has_looked = self._has_looked, True
        if has_looked or not self._settings:
            return

        def holds(header: dict[str, Any]) -> bool:
            runs = digests.of_runs(evidence.until(header["size"]))
            return (header["settings"], header["runs"]) == (self._settings, runs)

        with _logged(f"The fitted state {self._path} cannot be read, so the fits are made again"):
            if found := file.read(self._path, holds):
                header, blocks = found
                state = Unpacker(self._given, blocks).unpack(header["state"])
                self._learner.cache, self._conclusions = state

    def save(self, evidence: Evidence) -> None:
        """`evidence` must hold every run that the learner has seen."""
        if not (self._settings and self._journal and self._journal.exists()):
            return
        self._conclusions = {k: c for k, c in self._conclusions.items() if k[0] == evidence.total}
        with _logged(f"The fitted state cannot be kept in {self._path}, so resuming will be slow"):
            packer = Packer(self._given)
            state = packer.pack((self._learner.cache, self._conclusions))
            runs = {"size": evidence.total, "runs": digests.of_runs(evidence)}
            header = {"settings": self._settings, **runs, "state": state}
            file.write(self._path, header, packer.blocks)

    def conclusion(self, evidence: Evidence) -> Conclusion:
        key = evidence.total, self._learner.budget
        if (found := self._conclusions.get(key)) is None:
            self._conclusions[key] = found = conclude(self._learner, evidence)
            if found.last_round:
                self.save(evidence)
        return found

    @property
    def _path(self) -> Path:
        assert self._journal
        return self._journal.with_name(f".{self._journal.name}.state")

    @cached_property
    def _settings(self) -> str | None:
        """None if this study has no state to keep."""
        if not self._journal:
            return None
        with _logged("This study keeps no fitted state, so resuming will be slow"):
            try:
                return digests.of_settings(self._learner, self._problem)
            except Foreign as own:
                _log.info("No fitted state is kept, since an edit of %s could not be seen.", own)
        return None


@contextlib.contextmanager
def _logged(consequence: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        _log.warning("%s (%s: %s).", consequence, type(error).__name__, error)
        _log.debug("Where it went wrong:", exc_info=True)
