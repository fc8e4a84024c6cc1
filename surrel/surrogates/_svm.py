"""Support vector machines, with an uncertainty that their usual form lacks.

The mean is the machine's decision function, ``Σ αᵢ k(x, xᵢ) + b``, with the Gaussian kernel
``k = exp(-γ |x - x'|²)``. The covariance is that of a Gaussian process ``A² k``, conditioned on
each run to within a slack (Sollich, 2002).
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from surrel._common import ArgumentError, Floats, checks
from surrel._common.sampling import chunks, squared_distances
from surrel.surrogates._base import Data, Model
from surrel.surrogates._conditioning import Conditioning, explained_variance
from surrel.surrogates._transforms.warps import Johnson

_WIDTHS = 2.0 ** np.arange(2.5, -3.1, -0.5)  # in units of sqrt(d), smoothest first
_HARD_MARGIN = 1e6
_TUBE = 1e-3
_INFLATION = 1.75  # a machine is trained to be as smooth as it can, and so underrates its amplitude


@dataclass(frozen=True, kw_only=True)
class SVM:
    """A support vector machine with a Gaussian kernel, whose width is chosen from the runs.

    A machine's decision function is the most probable path of a Gaussian process with the same
    kernel, given its support vectors (Sollich, 2002). The spread of that process around it serves
    as the machine's uncertainty, so every criterion and the interval apply as for Kriging.

    Parameters
    ----------
    kind : "auto", "classifier" or "regressor"
        The classifier uses only whether each run failed, so jumps and wild values cannot harm it.
        The regressor uses the outputs, and needs fewer runs if they are smooth. ``"auto"`` takes
        the classifier when the model gives nothing but pass or fail.
    """

    kind: str = "auto"

    def __post_init__(self) -> None:
        checks.choice("kind", self.kind, ("auto", "classifier", "regressor"))

    def fit(self, data: Data, rng: np.random.Generator, previous: Model | None = None) -> Model:
        if np.ptp(data.margins) == 0:
            raise ArgumentError("An SVM needs runs with two different outputs.")
        transform = data.views["normal"]
        failed = data.margins < 0
        classify = self.kind == "classifier" or (self.kind == "auto" and data.is_pass_or_fail)
        # With one class there is nothing to separate, but the outputs still point to the other.
        if classify and 0 < failed.sum() < len(failed):
            return _classifier(transform, transform(data.u), np.where(failed, -1.0, 1.0))
        return _regressor(transform, transform(data.u), data.margins)


class Machine:
    """A trained machine, and the Gaussian process that its anchors leave around it."""

    def __init__(
        self,
        name: str,
        transform: Callable[[Floats], Floats],
        trained: Any,
        anchors: Floats,
        slack: Floats,
        amplitude: float,
    ) -> None:
        """The latent response is known at each of the `anchors` to within its `slack`."""
        self._name, self._transform, self._amplitude = name, transform, amplitude
        self._gamma, self._intercept = trained.gamma, trained.intercept_[0]
        self._anchors = anchors
        self._coefficients = np.zeros(len(anchors))
        self._coefficients[trained.support_] = trained.dual_coef_[0]
        prior = _kernel(anchors, anchors, self._gamma)
        self._runs = Conditioning(prior, (slack / amplitude) ** 2 + 1e-10)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        means, variances = [np.empty(0)], [np.empty(0)]
        for part in chunks(u, len(self._anchors)):
            cross = _kernel(self._transform(part), self._anchors, self._gamma)
            means.append(cross @ self._coefficients + self._intercept)
            variances.append(1 - explained_variance(self._runs.explain(cross.T)))
        sd = self._amplitude * np.sqrt(np.maximum(np.concatenate(variances), 1e-13))
        return np.concatenate(means), sd

    def covariance(self, u: Floats) -> Floats:
        x = self._transform(u)
        explained = self._runs.explain(_kernel(self._anchors, x, self._gamma))
        covariance = _kernel(x, x, self._gamma) - explained.T @ explained
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), 1e-13))
        return np.asarray(self._amplitude**2 * covariance)

    def __str__(self) -> str:
        return f"SVM {self._name} ({np.count_nonzero(self._coefficients)} support vectors)"


def _classifier(transform: Callable[[Floats], Floats], x: Floats, labels: Floats) -> Machine:
    """Take the smoothest kernel that separates the runs (Basudhar and Missoum, 2010)."""
    from sklearn.svm import SVC

    # Signs alone are easily separated, and too smooth a kernel would be sure of a wrong shape.
    for width in _WIDTHS[0.51 * x.shape[1] >= _WIDTHS**2]:
        trained = _train(SVC(C=_HARD_MARGIN, gamma=_gamma(width, x)), x, labels)
        if np.min(labels * trained.decision_function(x)) > 0.9:
            break
    amplitude = math.sqrt(np.abs(trained.dual_coef_).sum() / len(trained.support_))
    # A run gives only the sign of the latent response, which is so known to a share of its size.
    slack = 0.5 * np.maximum(np.abs(trained.decision_function(x)), 1)
    return Machine("classifier", transform, trained, x, slack, _INFLATION * amplitude)


def _regressor(transform: Callable[[Floats], Floats], x: Floats, margins: Floats) -> Machine:
    """Take the width of greatest evidence, which needs one factorisation and no training."""
    from sklearn.svm import SVR

    latent = Johnson().to_latent(np.zeros(2), margins / np.abs(margins).mean())
    spread, n = latent.std(), len(x)
    latent /= spread

    def evidence(width: float) -> tuple[float, float, float]:
        root = Conditioning(_kernel(x, x, _gamma(width, x)), 1e-6).root
        white = root @ (latent - latent.mean())
        amplitude = math.sqrt(white @ white / n)
        return -n * math.log(amplitude) + np.log(root.diagonal()).sum(), width, amplitude

    _, width, amplitude = max(map(evidence, _WIDTHS))
    machine = SVR(C=1e4, epsilon=_TUBE, gamma=_gamma(width, x), tol=_TUBE / 10)
    trained = _train(machine, x, latent)
    slack = np.maximum(np.abs(trained.predict(x) - latent), _TUBE)
    return Machine("regressor", transform, trained, x, 2 * slack, _INFLATION * amplitude)


def _train(machine: Any, x: Floats, targets: Floats) -> Any:
    from sklearn.exceptions import ConvergenceWarning

    machine.random_state = 0  # or even SVR, which has no such argument, draws from global state
    # A machine stopped early is still usable: what it misses enters the slack.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return machine.set_params(max_iter=200_000).fit(x, targets)


def _gamma(width: float, x: Floats) -> float:
    return float(0.5 / (width**2 * x.shape[1]))


def _kernel(a: Floats, b: Floats, gamma: float) -> Floats:
    return np.exp(np.maximum(-gamma * squared_distances(a, b), -60))
