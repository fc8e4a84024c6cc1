"""The choice between one smooth model of an output and a piecewise one.

The log odds for the piecewise form are its lead in forecasts (see `contest`), plus its gain in log
evidence, which counts only up to a few units. The likelier form is used, and while the odds are
close, the other widens its uncertainty (see `_response.contested`).
"""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import expit

from surrel._common import Bools
from surrel._learning.fitting import contest, regimes
from surrel._learning.fitting.plateau import beside_plateau, plateau
from surrel._learning.fitting.regimes import Regimes
from surrel._learning.fitting.single import fit_one
from surrel._learning.method import Auto, as_kriging
from surrel.surrogates import Data, Kriging, Surrogate
from surrel.surrogates._gp.search import KrigingModel
from surrel.surrogates._response import Response, Scalar
from surrel.surrogates._response.contested import Contested

_ROUTED = 40.0  # in log evidence; a smooth model so far behind is searched only now and then
_MOST_GAIN = 5.0  # in log evidence: more does not outweigh a few poor forecasts
_DECIDED = 4.0  # in log odds; a form with a smaller chance could widen nothing


@dataclass(frozen=True)
class FormFit:
    """Both forms, and all that the next fit takes over."""

    smooth: KrigingModel | None
    """None if there is a plateau."""
    piecewise: Regimes | None = None
    lead: float = 0.0
    log_odds: float = -math.inf

    @property
    def response(self) -> Response:
        forms: list[Response] = [Scalar(self.smooth, self.smooth.size)] if self.smooth else []
        forms += [self.piecewise.response] if self.piecewise else []
        leader, other = (forms[-1], forms[0]) if self.log_odds > 0 else (forms[0], forms[-1])
        if abs(self.log_odds) > _DECIDED:
            return leader
        return Contested(leader, other, float(expit(-abs(self.log_odds))))

    @property
    def loss(self) -> float:
        """The negative log evidence of the form in use. Nothing else can explain a plateau."""
        if self.smooth is None:
            return -math.inf
        return self.piecewise.loss if self.piecewise and self.log_odds > 0 else self.smooth.loss

    @property
    def is_worst_of_modes(self) -> bool:
        return bool(self.piecewise and self.piecewise.sign > 0 and self.log_odds > 0)


def fit_forms(
    surrogate: Surrogate,
    data: Data,
    is_near: Bools,
    zero: float,
    rng: np.random.Generator,
    previous: FormFit | None,
    searches: bool,
) -> FormFit:
    """Only the default surrogate may be piecewise. `zero` is the margin of an output of 0."""
    smooth, known = (previous.smooth, previous.piecewise) if previous else (None, None)
    if surrogate != Auto() or len(np.unique(data.margins)) <= 2:
        kriging = as_kriging(surrogate) or Kriging()
        return FormFit(cast(KrigingModel, fit_one(kriging, data, rng, smooth, searches)))
    if (flat := plateau(data)).any():
        found = beside_plateau(data, flat, rng, None if smooth else known, searches)
        return FormFit(None, found, log_odds=math.inf)

    known = known if smooth else None
    lead = _lead(previous, data, is_near) if previous else 0.0
    is_beaten = smooth and known and known.loss + _ROUTED < smooth.loss and lead > 0
    is_resting = bool(is_beaten and len(data.u) % regimes.LOOKS)
    smooth = cast(KrigingModel, fit_one(Kriging(), data, rng, smooth, searches and not is_resting))
    if (piecewise := regimes.search(data, smooth, zero, known, rng, searches)) is None:
        return FormFit(smooth, lead=min(lead, 0))
    gain = min(smooth.loss - regimes.CLEAR - piecewise.loss, _MOST_GAIN)
    return FormFit(smooth, piecewise, lead, gain + lead)


def _lead(previous: FormFit, data: Data, is_near: Bools) -> float:
    """With the runs that `previous` had not seen."""
    if previous.smooth is None:
        return 0.0
    known = previous.smooth.size
    lead = contest.faded(previous.lead, known, len(data.u))
    if previous.piecewise is None:
        return lead
    bands = _band(previous.piecewise.response), _band(Scalar(previous.smooth, known))
    return lead + contest.gained(*bands, data, is_near, known)


def _band(form: Response) -> contest.Band:
    return lambda u, sds: form.margins(u, sds)[0][0]
