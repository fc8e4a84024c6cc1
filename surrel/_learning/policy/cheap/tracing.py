"""A failed probe that its paired run foretold is traced on the cheap model, which sees it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from surrel._learning.event import LimitStates
from surrel._learning.evidence import Evidence, Point, Purpose
from surrel._learning.fitting.forecasts import Forecasts
from surrel._learning.method import MOST_RUNS
from surrel._learning.policy.agenda import Agenda, Demand, Tracing
from surrel._learning.policy.round import Round


def handed_over(runs: Evidence, limits: LimitStates) -> Evidence:
    """With those probes as given ones, which still count, but start no trace of the fine model."""
    predicted, foretold = limits.leaves.response.leave_one_out()[0].T, ~runs.crashed
    offsets = 0 if runs.offsets is None else runs.offsets[~runs.crashed]
    foretold[~runs.crashed] = runs.components.join(predicted + offsets) < 0
    purposes = tuple(
        Purpose.GIVEN_PROBE if why == Purpose.PROBE and is_foretold else why
        for why, is_foretold in zip(runs.purposes, foretold, strict=True)
    )
    return replace(runs, purposes=purposes)


def agenda(current: Round, level: int, demand: Demand, unseen: Sequence[Point]) -> Agenda:
    """That of the `level`'s runs, each taken to fail where the fine model is thought to."""
    runs, fine = current.evidence.cheap[level], current.evidence
    misses = {
        u.tobytes(): error
        for u, why, error in zip(fine.u, fine.purposes, current.forecasts.misses, strict=True)
        if why == Purpose.GIVEN_PROBE
    }
    keys = [u.tobytes() for u in runs.u]
    purposes = tuple(
        Purpose.GIVEN if why == Purpose.PROBE and key not in misses else why
        for why, key in zip(runs.purposes, keys, strict=True)
    )
    runs = replace(runs, margins=current.failure.event.mean(runs.u), purposes=purposes)
    forecasts = Forecasts.none(len(keys))._replace(
        misses=np.array([misses.get(k, 0) for k in keys])
    )
    own = replace(current, evidence=runs, forecasts=forecasts)
    return Tracing(own, demand, [point for point in unseen if point.cheap == level], MOST_RUNS)
