"""Fitting a surrogate to the parts of a system, with most effort where it removes most doubt."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from surrel._common import Floats, Ints
from surrel._learning.crashes import Constant
from surrel._learning.evidence import Evidence
from surrel._learning.method import Auto
from surrel._learning.event.system import System
from surrel._problem.failure.components import Components
from surrel._problem.local import Locals
from surrel.surrogates import Data, Kriging, Model, Surrogate
from surrel.surrogates._base import Updatable
from surrel.surrogates._multi_output import model as bundle
from surrel.surrogates._multi_output import forms as recipes
from surrel.surrogates._gp.tournament import Options

_MOST_APART = 64  # parts with a model each, for a surrogate that cannot share its work
_MOST_OWN, _SEARCHES = 6, 2  # rivals to the bundle that are kept, and that one fit searches
_WORTH_A_SEARCH = 0.15  # of the doubt; among many alike, a few better models would not show
_HOPELESS, _RETRIES = 10.0, 4  # a rival so far behind in log evidence is tried one fit in so many
_SETTLED = 2e-3  # a part's error in the probability, which no tolerance notices
_NEAR_FAILING = 0.25  # of a part's usual margin
_ALOOF = 0.35  # of the way that the system has gone; a plane would be 8 deviations off
_ERRATIC, _FEWEST_NEAR = 0.5, 3  # a doubt in the inputs' deviations; runs that show who leads
_UNFORESEEN = 1e-6  # of the plausible failures: a part with less that fails calls for effort
_LOTTERY = 1.0  # in log need, so that parts of about equal need all get their turn


@dataclass(frozen=True)
class SystemFit:
    system: System
    rivals: Mapping[int, Model]
    """Models of single parts, whether or not they beat the bundle."""


def can_learn_parts(surrogate: Surrogate, runs: Evidence) -> bool:
    """If not, only the system's margin is learned."""
    count = len(runs.system)
    return count > 1 and (count <= _MOST_APART or _shared(surrogate, runs) is not None)


def fit_one(
    surrogate: Surrogate,
    data: Data,
    rng: np.random.Generator,
    before: Model | None,
    searches: bool = True,
) -> Model:
    if np.ptp(data.margins) == 0:
        return Constant(data.margins[0])
    if not searches and isinstance(before, Updatable):
        return before.updated(data)
    return surrogate.fit(data, rng, None if isinstance(before, Constant | System) else before)


def fit_system(
    surrogate: Surrogate,
    runs: Evidence,
    data: Data,
    local: Locals,
    rng: np.random.Generator,
    previous: SystemFit | None,
    searches: bool,
) -> SystemFit:
    margins, dim = runs.parts.T, runs.u.shape[1]
    earlier = previous.rivals if previous else {}
    if (kriging := _shared(surrogate, runs)) is None:
        own = {
            k: fit_one(surrogate, replace(data, margins=row), rng, earlier.get(k), searches)
            for k, row in enumerate(margins)
        }
        return SystemFit(System(runs.system, dim, own), own)

    varies = np.ptp(margins, axis=1) > 0
    margins = np.where(varies[:, None] | (margins != 0), margins, 1.0)  # on the limit is safe
    needs, parts = _needs(margins, runs, previous), runs.system
    ranked = np.argsort(_LOTTERY * rng.standard_normal(len(needs)) - np.log(needs + 1e-300))
    relative = relative_margins(margins, runs)
    least, deciding = parts.join(relative), parts.deciding(relative)
    shared = bundle.fit(
        Options.of(kriging),
        _entries(replace(data, margins=margins), parts, local),
        ranked[varies[ranked]],
        np.where(np.abs(least) < _NEAR_FAILING, deciding, -1),
        rng,
        previous.system.bundle if previous else None,
        searches,
    )
    system = System(parts, dim, {}, shared, *standings(runs, relative))
    survey = system.survey

    recruits = _SEARCHES * (len(runs) % _RETRIES == 0 or previous is None)
    contested = (
        _contested(survey.needs * varies, needs, list(earlier), recruits) if searches else earlier
    )
    lead, erratic = _erratic(runs, survey.doubts, deciding[np.abs(least) < _NEAR_FAILING])
    if len(erratic):
        contested = [lead, *sorted(set(contested) - {lead, *erratic})]
        margins = with_least(margins, parts, lead, erratic)
    rivals: dict[int, Any] = {}
    for rank, k in enumerate(contested):
        one = replace(data, margins=margins[k])
        rivals[k] = fit_one(kriging, one, rng, earlier.get(k), searches and rank < _SEARCHES)
    rows = np.fromiter(rivals, int)
    losses = dict(zip(rivals, shared[rows].loss, strict=True)) if rivals else {}
    if len(erratic):
        losses[lead] = np.inf
    own = {k: model for k, model in rivals.items() if model.loss < losses[k]}
    rivals = {k: model for k, model in rivals.items() if model.loss < losses[k] + _HOPELESS}
    return SystemFit(replace(system, own=own, merged=erratic), rivals)


def with_least(margins: Floats, parts: Components, lead: int, merged: Ints) -> Floats:
    """With the least of itself and the `merged` rows in the row `lead`."""
    margins, both = margins.copy(), [lead, *merged]
    margins[lead] = np.min(margins[both] / parts.unit[both, None], axis=0) * parts.unit[lead]
    return margins


def _needs(margins: Floats, runs: Evidence, previous: SystemFit | None) -> Floats:
    """Each part's claim to the effort of this fit."""
    if previous is None:
        distances = np.median(margins, axis=1) / (margins.std(axis=1) + 1e-300)
        return np.asarray(1 / (1 + distances.clip(0)))
    survey = previous.system.survey
    is_unforeseen = (runs.parts[-1] < 0) & (survey.shares < _UNFORESEEN)
    return np.where(is_unforeseen, survey.needs.max(), survey.needs)


def relative_margins(margins: Floats, runs: Evidence) -> Floats:
    """The parts' margins in each run, as shares of their usual ones."""
    actual = margins.T if runs.offsets is None else runs.parts + runs.offsets
    return np.asarray(actual / np.abs(np.median(actual, axis=0)).clip(1e-300))


def _entries(data: Data, parts: Components, local: Locals) -> recipes.Entries:
    outputs = parts.output[np.unique(parts.column, return_index=True)[1]]
    namesakes = local.namesakes(outputs)[parts.column]
    return recipes.Entries(data, parts.sign * parts.limit, local, namesakes)


def _shared(surrogate: Surrogate, runs: Evidence) -> Kriging | None:
    """The Kriging by whose options all parts can share a kernel, if there is one."""
    if isinstance(surrogate, Auto):
        is_end = (runs.parts == runs.parts.min(axis=0)) | (runs.parts == runs.parts.max(axis=0))
        crosses = (runs.parts < 0).any(axis=0) & (runs.parts >= 0).any(axis=0)
        return None if np.any(is_end.all(axis=0) & crosses) else Kriging()
    return surrogate if isinstance(surrogate, Kriging) else None


def standings(runs: Evidence, relative: Floats) -> tuple[Ints, Ints]:
    """The parts that have come near failing, and those that have stayed aloof."""
    near = runs.system.deciding(relative)[runs.system.join(relative) < _NEAR_FAILING]
    return np.unique(near), _aloof(runs, relative)


def _aloof(runs: Evidence, relative: Floats) -> Ints:
    """The parts whose worst run went only a little of the way to the limit, and less than others.

    An erratic one would otherwise be in doubt for ever. Probes find it if it does fail, as they
    find a mode that the worst entry hides.
    """
    gone = 1 - relative.min(axis=0)
    farthest = 1 - runs.system.join(1 - gone[None])[0]
    return np.flatnonzero(gone < _ALOOF * min(farthest, 1))


def _erratic(runs: Evidence, doubts: Floats, near: Ints) -> tuple[int, Ints]:
    """The part that most often was `near` the limit, and the hard ones that never were.

    When one storey yields, the others unload. The worst of them is then smoother than each, and
    learning the others apart would cost more runs than if they had never been returned.
    """
    if len(doubts) > _MOST_OWN or len(near) < _FEWEST_NEAR or not runs.system.is_series:
        return 0, np.empty(0, int)
    if runs.offsets is not None:  # the worst of them would depend on the limits
        return 0, np.empty(0, int)
    counts = np.bincount(near, minlength=len(doubts))
    return int(counts.argmax()), np.flatnonzero((doubts > _ERRATIC) & (counts <= 1))


def _contested(needs: Floats, urgency: Floats, kept: list[int], recruits: int) -> list[int]:
    """The parts that get a rival model, those in most need of a search first.

    `needs` are the bundle's, and `urgency` is with the rivals so far.
    """
    worthy: Ints = np.flatnonzero(needs > max(_WORTH_A_SEARCH * needs.sum(), _SETTLED))
    new = [int(k) for k in worthy[np.argsort(-needs[worthy])] if k not in kept][:recruits]
    kept = sorted((k for k in kept if needs[k] > _SETTLED), key=lambda k: -needs[k])
    return sorted([*kept, *new][:_MOST_OWN], key=lambda k: -urgency[k])
