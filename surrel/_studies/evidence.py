"""From a ledger's records to the runs as a learner sees them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from surrel._common import ModelError
from surrel._learning.evidence import Evidence, Purpose
from surrel._learning.method import ActiveLearning, as_kriging
from surrel._problem import Statement
from surrel._problem.failure.offsets import Offsets
from surrel._running import Ledger, Record
from surrel._running.gate import unlike_the_model


def evidence_of(
    problem: Statement,
    method: ActiveLearning,
    ledger: Ledger,
    finished: list[Record],
    purposes: Mapping[int, Purpose],
) -> Evidence:
    """`purposes` are by id."""
    limits, inputs, count = problem.limits, problem.inputs, len(method.cheap_models)

    def of_model(cheap: int | None) -> Evidence:
        runs = [run for run in finished if run.cheap == cheap]
        u = np.reshape([run.u for run in runs], (-1, inputs.dim))
        x, y = np.reshape([run.x for run in runs], (-1, len(inputs.names))), ledger.table(runs)
        if cheap is not None:  # it may have finished before any fine run
            try:
                y.checked_shapes(ledger.shapes, limits.outputs)
            except ModelError as error:
                raise unlike_the_model(cheap, error) from None
        components = limits.components(y.shapes)
        margins = limits.margin(y, x), components.margins(y.values, x)
        evidence = Evidence(
            u, *margins, tuple(purposes[run.id] for run in runs), components, inputs
        )
        if not (limits.vary and problem.subspace and as_kriging(method.surrogate)):
            return evidence
        varying, typical = (
            Offsets(components, inputs, problem.subspace),
            components.typical_margins(y.values),
        )
        return replace(evidence, varying=varying, typical=typical, offsets=components.offsets(x))

    if not count:
        return of_model(None)
    levels = np.array([count if run.cheap is None else run.cheap for run in finished], int)
    return replace(of_model(None), cheap=tuple(map(of_model, range(count))), levels=levels)
