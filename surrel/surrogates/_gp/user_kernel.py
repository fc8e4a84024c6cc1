"""A user's own GPyTorch kernel, differentiated by autograd."""

import copy
from functools import partial
from typing import Any

import numpy as np
import torch
from scipy.spatial.distance import cdist

from surrel._common import ArgumentError, Floats
from surrel.surrogates._gp.kernels import Cross, Pullback


class UserKernel:
    """A private float64 copy of a GPyTorch kernel. The parameters are its raw ones."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = copy.deepcopy(kernel).double()
        self._free = [p for p in self._kernel.parameters() if p.requires_grad]
        self._start = self._flatten(self._free)

    def check(self, dim: int) -> None:
        try:
            self.matrix(self._start, np.eye(dim + 1, dim))
        except (RuntimeError, IndexError, ValueError) as error:
            raise ArgumentError(f"kernel does not work on {dim} inputs: {error}") from error

    def start(self, dim: int) -> Floats:
        return self._start

    def bounds(self, dim: int) -> list[tuple[float, float]]:
        return [(value - 12, value + 200) for value in self._start]

    def penalty(self, parameters: Floats, dim: int) -> tuple[float, Floats]:
        self._load(parameters)
        with torch.enable_grad():
            loss = torch.zeros((), dtype=torch.float64)
            for _, module, prior, value, _ in self._kernel.named_priors():
                loss = loss - prior.log_prob(value(module)).sum()
        return loss.item(), self._gradient(loss, torch.ones_like(loss))

    def matrix(self, parameters: Floats, x: Floats) -> tuple[Floats, Pullback]:
        self._load(parameters)
        with torch.enable_grad():
            matrix = self._kernel(torch.tensor(x)).to_dense()
        return matrix.detach().numpy().copy(), lambda by: self._gradient(matrix, torch.tensor(by))

    def cross(self, parameters: Floats, x: Floats) -> Cross:
        return partial(self._correlate, parameters, x)

    def diagonal(self, parameters: Floats, x: Floats) -> Floats:
        self._load(parameters)
        with torch.no_grad():
            return np.asarray(self._kernel(torch.tensor(x), diag=True).numpy())

    def _correlate(self, parameters: Floats, x: Floats, new: Floats) -> tuple[Floats, Any]:
        self._load(parameters)
        with torch.no_grad():
            correlation = self._kernel(torch.tensor(new), torch.tensor(x)).to_dense()
        return correlation.numpy(), cdist(new, x, "sqeuclidean").astype(np.float32)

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
