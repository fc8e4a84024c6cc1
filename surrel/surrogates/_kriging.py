"""Kriging's options. The mathematics is in `_gp`."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from surrel._common import checks
from surrel._common.threads import one_thread
from surrel.surrogates._base import KERNELS, Data, Model
from surrel.surrogates._gp import search
from surrel.surrogates._gp.tournament import Options


@dataclass(frozen=True, kw_only=True)
class Kriging:
    """A Gaussian process whose form is chosen by the evidence of the runs.

    Every option only *permits* a feature; the restricted likelihood decides whether it is used.
    It also decides whether the inputs are taken in standard normal or in physical space.

    Parameters
    ----------
    kernel : "auto", "gaussian", "matern52", "matern32", "matern12" or gpytorch.kernels.Kernel
        A GPyTorch kernel is copied, and fitted with its own priors and constraints. It sees inputs
        of unit scale, and needs no ``ScaleKernel``.
    trend : bool
        Permit a linear and quadratic trend in each input.
    warp : bool
        Permit a monotone map of the output, from a logarithm to one of any shape.
    directions : int
        The most oblique directions to learn, along which the output changes faster than the length
        scales of the inputs allow. Not for a GPyTorch kernel, which brings its own geometry.
    noise : bool
        Permit an estimated nugget, for simulators with mesh or convergence noise.
    """

    kernel: Any = "auto"
    trend: bool = True
    warp: bool = True
    directions: int = 4
    noise: bool = True

    def __post_init__(self) -> None:
        gpytorch = sys.modules.get("gpytorch")  # whoever has a kernel has imported it
        if not (gpytorch and isinstance(self.kernel, gpytorch.kernels.Kernel)):
            checks.choice("kernel (unless a GPyTorch kernel)", self.kernel, ("auto", *KERNELS))
        for name in "trend", "warp", "noise":
            checks.flag(name, getattr(self, name))
        checks.count("directions", self.directions, least=0)

    def check(self, dim: int) -> None:
        """Refuse a GPyTorch kernel that does not take `dim` inputs."""
        if not isinstance(self.kernel, str):
            from surrel.surrogates._gp.user_kernel import UserKernel

            UserKernel(self.kernel).check(dim)

    def fit(self, data: Data, rng: np.random.Generator, previous: Model | None = None) -> Model:
        with one_thread():
            return search.fit(Options.of(self), data, rng, previous)
