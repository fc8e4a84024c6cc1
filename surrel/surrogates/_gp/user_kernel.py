"""A user's own GPyTorch kernel, differentiated by autograd."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch

from surrel._common import ArgumentError, Floats
from surrel.surrogates._gp.kernels import Cross, Derive

_REACH_DOWN, _REACH_UP = 12, 200  # raw: through a softplus, from 1e-5 to an inert input's length
_FAR, _INSET = 1e6, 1e-6  # raw: stands for no bound; keeps rounding from crossing one
_NUDGE = 1e-6  # raw, for differences that only shape a descent's step


class UserKernel:
    """A private float64 copy of a GPyTorch kernel. The parameters are its raw ones."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = copy.deepcopy(kernel).double()
        self._free = [p for p in self._kernel.parameters() if p.requires_grad]
        start, (low, high) = self._flatten(self._free), self._constrained()
        for k in range(len(start)):
            low[k], high[k] = self._supported(start.clip(low, high), k, low[k], high[k])
        # On a bound the kernel can be degenerate, as with a length of 0, so start well inside.
        room = np.minimum((high - low) / 2, 1.0)
        self._start = np.select([start < low, start > high], [low + room, high - room], start)
        self._low = np.maximum(low, np.minimum(self._start, 0) - _REACH_DOWN)
        self._high = np.minimum(high, self._start + _REACH_UP)

    def check(self, dim: int) -> None:
        """Try all that a fit will ask, at the start and at both ends of the parameters' range."""
        if self._kernel.batch_shape.numel() != 1:
            raise ArgumentError(
                f"kernel has batch_shape {list(self._kernel.batch_shape)}, and so is several "
                "kernels. Leave batch_shape out: each output gets a copy of its own."
            )
        x = np.eye(dim + 1, dim)
        try:
            matrix, derive = self.matrix(self._start, x)
            values: list[Any] = [matrix, *derive(matrix, matrix[0]), self.diagonal(self._start, x)]
            values += [self.cross(self._start, x)(x[:1]), *self.penalty(self._start, dim)]
            for end in self._low, self._high:
                self.penalty(end, dim)
        except (RuntimeError, IndexError, ValueError) as error:
            raise ArgumentError(f"kernel does not work on {dim} inputs: {error}") from error
        if not all(np.isfinite(value).all() for value in values):
            raise ArgumentError(
                "kernel or its prior is not finite at its initial parameters. Initialise them."
            )

    def start(self, dim: int) -> Floats:
        return self._start

    def bounds(self, dim: int) -> list[tuple[float, float]]:
        return list(zip(self._low.tolist(), self._high.tolist(), strict=True))

    def penalty(self, parameters: Floats, dim: int) -> tuple[float, Floats]:
        self._load(parameters)
        with torch.enable_grad():
            loss = torch.zeros((), dtype=torch.float64)
            for _, module, prior, value, _ in self._kernel.named_priors():
                loss = loss - prior.log_prob(value(module)).sum()
        return loss.item(), self._gradient(loss, torch.ones_like(loss))

    def prior_precision(self, parameters: Floats, dim: int) -> float:
        return 0.0

    def matrix(self, parameters: Floats, x: Floats) -> tuple[Floats, Derive]:
        def at(parameters: Floats) -> torch.Tensor:
            self._load(parameters)
            return torch.reshape(self._kernel(torch.tensor(x)).to_dense(), (len(x), len(x)))

        def derive(by_entry: Floats, vector: Floats) -> tuple[Floats, Floats]:
            with torch.no_grad():
                nudged = [at(p).numpy() @ vector for p in parameters + nudges]
            moves = (np.reshape(nudged, (-1, len(x))) - matrix @ vector) / _NUDGE
            with torch.enable_grad():
                return self._gradient(at(parameters), torch.tensor(by_entry)), moves

        with torch.no_grad():
            matrix, nudges = at(parameters).numpy().copy(), _NUDGE * np.eye(len(parameters))
        return matrix.copy(), derive

    def cross(self, parameters: Floats, x: Floats) -> Cross:
        return partial(self._correlate, parameters, x)

    def diagonal(self, parameters: Floats, x: Floats) -> Floats:
        self._load(parameters)
        with torch.no_grad():
            return np.asarray(self._kernel(torch.tensor(x), diag=True).reshape(len(x)).numpy())

    def _correlate(self, parameters: Floats, x: Floats, new: Floats) -> Floats:
        self._load(parameters)
        with torch.no_grad():
            correlation = self._kernel(torch.tensor(new), torch.tensor(x)).to_dense()
        return np.asarray(correlation.numpy().reshape(len(new), len(x)))

    def _constrained(self) -> tuple[Floats, Floats]:
        """The raw parameters' range. GPyTorch enforces no constraint that lacks a transform."""
        constraints = {id(p): c for _, p, c in self._kernel.named_parameters_and_constraints()}
        lows, highs = [], []
        for parameter in self._free:
            constraint, ends = constraints.get(id(parameter)), (-_FAR, _FAR)
            if constraint is not None and not constraint.enforced:
                ends = constraint.lower_bound + _INSET, constraint.upper_bound - _INSET
            lows.append(torch.zeros_like(parameter) + ends[0])
            highs.append(torch.zeros_like(parameter) + ends[1])
        return self._flatten(lows).clip(-_FAR), self._flatten(highs).clip(max=_FAR)

    def _supported(self, start: Floats, k: int, low: float, high: float) -> tuple[float, float]:
        """Narrow one raw parameter's range to where the priors have a density."""

        def outside(side: str, raw: float) -> int:
            self._load(np.where(np.arange(len(start)) == k, raw, start))
            beyond, count = torch.le if side == "lower_bound" else torch.ge, 0
            for _, module, prior, value, _ in self._kernel.named_priors():
                if (bound := getattr(prior.support, side, None)) is not None:
                    count += int(beyond(prior.transform(value(module)), bound).sum())
            return count

        for side in "lower_bound", "upper_bound":
            count = partial(outside, side)
            if count(low) > count(high):
                low = _last_as_good(count, high, low) + _INSET
            elif count(high) > count(low):
                high = _last_as_good(count, low, high) - _INSET
        return low, high

    def _load(self, parameters: Floats) -> None:
        torch.nn.utils.vector_to_parameters(torch.tensor(parameters), self._free)

    def _gradient(self, output: torch.Tensor, by_output: torch.Tensor) -> Floats:
        if not output.requires_grad:
            return np.zeros_like(self._start)
        parts = torch.autograd.grad(output, self._free, by_output, materialize_grads=True)
        return self._flatten(list(parts))

    @staticmethod
    def _flatten(tensors: list[torch.Tensor]) -> Floats:
        return np.concatenate([np.empty(0), *(t.detach().numpy().ravel() for t in tensors)])


def _last_as_good(count: Callable[[float], int], good: float, bad: float) -> float:
    """Bisect for the point nearest `bad` at which `count` is as low as at `good`."""
    least = count(good)
    while abs(bad - good) > _INSET:
        middle = (good + bad) / 2
        good, bad = (middle, bad) if count(middle) <= least else (good, middle)
    return good
