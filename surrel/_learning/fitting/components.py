"""Fitting the components of a system, with most effort where it removes most uncertainty.

With Kriging, all share one multi-output Gaussian process. The few that bring most of the error also
get a *candidate* model of their own, which is used if its evidence is the better.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from surrel._common import Floats, Ints
from surrel._learning.event import LimitStates, Standing, Threshold
from surrel._learning.evidence import Evidence
from surrel._learning.fitting.forms import FormFit, fit_forms
from surrel._learning.fitting.single import fit_one, has_two_values
from surrel._learning.method import Auto, as_kriging
from surrel._problem.failure.components import Components
from surrel._problem.local import Locals
from surrel.surrogates import Data, Kriging, Model, Surrogate
from surrel.surrogates._gp.tournament import Options
from surrel.surrogates._multi_output import model as multi_output
from surrel.surrogates._multi_output.forms import Entries
from surrel.surrogates._multi_output.model import MultiOutput
from surrel.surrogates._response import Response, Scalar, Stack

_MOST_APART = 64  # components with a model each, for a surrogate that cannot share its work
_MOST_OWN, _SEARCHES = 6, 2  # candidates that are kept, and that one fit searches
_WORTH_A_SEARCH = 0.15  # of the error; among many alike, a few better models would not show
_HOPELESS, _RETRIES = 10.0, 4  # in log evidence; one so far behind is tried one fit in so many
_SETTLED = 2e-3  # a component's error in the probability, which no tolerance notices
_NEAR_FAILING = 0.25  # of a component's usual margin
_REMOTE = 0.35  # of the way that the system has gone; a plane would be 8 deviations off
_UNFORESEEN = 1e-6  # of the plausible failures: a component with less that fails calls for effort
_LOTTERY = 1.0  # in log need, so that components of about equal need all get their turn


@dataclass(frozen=True)
class ComponentsFit:
    limits: LimitStates
    shared: MultiOutput | None
    models: Mapping[int, Model]
    """Of each component, if the surrogate can share nothing."""
    candidates: Mapping[int, FormFit]
    """Models of single components, whether or not they beat the `shared` one."""


def can_learn_components(surrogate: Surrogate, runs: Evidence) -> bool:
    """If not, only the system's margin is learned."""
    count = len(runs.components)
    return count > 1 and (count <= _MOST_APART or _shared(surrogate, runs) is not None)


def fit_components(
    surrogate: Surrogate,
    runs: Evidence,
    data: Data,
    local: Locals,
    rng: np.random.Generator,
    previous: ComponentsFit | None,
    searches: bool,
) -> ComponentsFit:
    margins, components, dim = runs.by_component.T, runs.components, runs.u.shape[1]
    before, earlier = (previous.models, previous.candidates) if previous else ({}, {})
    if (kriging := _shared(surrogate, runs)) is None:
        models = {
            k: fit_one(surrogate, replace(data, margins=row), rng, before.get(k), searches)
            for k, row in enumerate(margins)
        }
        each = {k: Scalar(model, len(runs)) for k, model in models.items()}
        leaves, standing = Threshold(_stack(None, each), dim), Standing(apart=np.arange(len(each)))
        return ComponentsFit(LimitStates(leaves, components, standing), None, models, {})

    varies = np.ptp(margins, axis=1) > 0
    margins = np.where(varies[:, None] | (margins != 0), margins, 1.0)  # on the limit is safe
    needs, relative = _needs(margins, runs, previous), relative_margins(margins, runs)
    ranked = np.argsort(_LOTTERY * rng.standard_normal(len(needs)) - np.log(needs + 1e-300))
    is_near = np.abs(components.join(relative)) < _NEAR_FAILING
    deciding = np.where(is_near, components.deciding(relative), -1)
    shared = multi_output.fit(
        Options.of(kriging),
        _entries(replace(data, margins=margins), components, local),
        ranked[varies[ranked]],
        deciding,
        rng,
        previous.shared if previous else None,
        searches,
    )
    standing = replace(standing_of(runs, relative), magnitudes=shared.forms.folded)
    survey = LimitStates(Threshold(shared, dim), components, standing).survey

    recruits = _SEARCHES * (len(runs) % _RETRIES == 0 or previous is None)
    contested = list(earlier)
    if searches:
        contested = _contested(survey.needs * varies, needs, contested, recruits)
    candidates, own = {}, {}
    for rank, k in enumerate(contested):
        one = replace(data, margins=margins[k])
        zero = float(-components.sign[k] * components.limit[k])
        looks = searches and rank < _SEARCHES
        model = fit_forms(surrogate, one, runs.is_near, zero, rng, earlier.get(k), looks)
        behind = model.loss - shared[np.array([k])].loss[0]
        if behind < _HOPELESS:
            candidates[k] = model
        if behind < 0:
            own[k] = model.response
    leaves = Threshold(_stack(shared, own), dim)
    standing = replace(standing, apart=np.fromiter(own, int))
    return ComponentsFit(LimitStates(leaves, components, standing), shared, {}, candidates)


def _stack(shared: MultiOutput | None, own: Mapping[int, Response]) -> Response:
    """Each component by its `own` model if it has one, and else by the `shared` one."""
    blocks = list(own.values())
    rows = [np.array([k]) for k in own]
    if shared is None:
        return Stack(blocks, rows, "; ".join(map(str, blocks)))
    if not own:
        return shared
    if len(rest := np.delete(np.arange(len(shared.noise)), list(own))):
        blocks, rows = [*blocks, shared[rest]], [*rows, rest]
    return Stack(blocks, rows, f"{shared}, and {len(own)} fitted apart")


def _needs(margins: Floats, runs: Evidence, previous: ComponentsFit | None) -> Floats:
    """Each component's claim to the effort of this fit."""
    if previous is None:
        distances = np.median(margins, axis=1) / (margins.std(axis=1) + 1e-300)
        return np.asarray(1 / (1 + distances.clip(0)))
    survey = previous.limits.survey
    is_unforeseen = (runs.by_component[-1] < 0) & (survey.shares < _UNFORESEEN)
    return np.where(is_unforeseen, survey.needs.max(), survey.needs)


def relative_margins(margins: Floats, runs: Evidence) -> Floats:
    """The components' margins in each run, as shares of their usual ones."""
    actual = margins.T if runs.offsets is None else runs.by_component + runs.offsets
    return np.asarray(actual / np.abs(np.median(actual, axis=0)).clip(1e-300))


def _entries(data: Data, components: Components, local: Locals) -> Entries:
    outputs = components.output[np.unique(components.column, return_index=True)[1]]
    namesakes = local.namesakes(outputs)[components.column]
    return Entries(data, components.sign * components.limit, local, namesakes)


def _shared(surrogate: Surrogate, runs: Evidence) -> Kriging | None:
    """The Kriging by whose options all components can share a kernel, if there is one."""
    crosses = (runs.by_component < 0).any(axis=0) & (runs.by_component >= 0).any(axis=0)
    is_pass_or_fail = np.any(has_two_values(runs) & crosses)
    return None if surrogate == Auto() and is_pass_or_fail else as_kriging(surrogate)


def standing_of(runs: Evidence, relative: Floats) -> Standing:
    """The components that have come near failing, and those that have stayed remote."""
    near = runs.components.deciding(relative)[runs.components.join(relative) < _NEAR_FAILING]
    return Standing(np.unique(near), _remote(runs, relative))


def _remote(runs: Evidence, relative: Floats) -> Ints:
    """Those whose worst run went only a little of the way to the limit, and less than others.

    An erratic one would otherwise stay uncertain for ever. Probes find it if it does fail, as they
    find a mode that the worst entry hides.
    """
    gone = 1 - relative.min(axis=0)
    farthest = 1 - runs.components.join(1 - gone[None])[0]
    return np.flatnonzero(gone < _REMOTE * min(farthest, 1))


def _contested(needs: Floats, urgency: Floats, kept: list[int], recruits: int) -> list[int]:
    """The components that get a candidate model, those in most need of a search first.

    `needs` are the shared model's, and `urgency` is with the candidates so far.
    """
    worthy: Ints = np.flatnonzero(needs > max(_WORTH_A_SEARCH * needs.sum(), _SETTLED))
    new = [int(k) for k in worthy[np.argsort(-needs[worthy])] if k not in kept][:recruits]
    kept = sorted((k for k in kept if needs[k] > _SETTLED), key=lambda k: -needs[k])
    return sorted([*kept, *new][:_MOST_OWN], key=lambda k: -urgency[k])
