"""A GPyTorch kernel is fitted within its own bounds, or refused before the first run."""

import numpy as np
import pytest
import torch
from gpytorch.constraints import GreaterThan, Interval
from gpytorch.kernels import MaternKernel, RBFKernel, ScaleKernel
from gpytorch.priors import LogNormalPrior, UniformPrior

import surrel as sr
from surrel.surrogates import Data, Kriging
from tests.support import Spy, standard_problem

U = 2 * np.random.default_rng(0).standard_normal((15, 2))
MARGINS = 1 + np.sin(U[:, 0] / 2) + 0.1 * U[:, 1]


def fit(kernel):
    kriging = Kriging(kernel=kernel, warp=False, noise=False, trend=False)
    kriging.check(2)
    model = kriging.fit(Data(U, MARGINS), np.random.default_rng(0))
    mean, std = model.predict(U[:3])
    assert mean / mean[0] == pytest.approx(MARGINS[:3] / MARGINS[0], abs=1e-3)
    assert std.shape == (3,)
    return model.leaders[0]


@pytest.mark.parametrize(
    ("options", "low", "high"),
    [
        ({"lengthscale_prior": UniformPrior(0.5, 1.0)}, 0.5, 1),
        ({"lengthscale_prior": UniformPrior(2.0, 2.01), "ard_num_dims": 2}, 2, 2.01),
        ({"lengthscale_constraint": Interval(0.5, 1, transform=None)}, 0.5, 1),
        (
            {
                "lengthscale_constraint": GreaterThan(0, transform=None),
                "lengthscale_prior": LogNormalPrior(0.0, 0.01),
            },
            0.9,
            1.1,
        ),
    ],
)
def test_lengths_stay_where_they_are_allowed(options, low, high):
    kernel = RBFKernel(**options).double()
    raw = fit(kernel).parameters.kernel
    lengths = kernel.raw_lengthscale_constraint.transform(torch.tensor(raw))
    assert low <= lengths.min() <= lengths.max() <= high


def test_a_batch_of_one_is_a_plain_kernel():
    batch = torch.Size([1])
    batched = ScaleKernel(MaternKernel(batch_shape=batch), batch_shape=batch)
    assert fit(batched).loss == pytest.approx(fit(ScaleKernel(MaternKernel())).loss, abs=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"batch_shape": torch.Size([2])},
        {"lengthscale_prior": UniformPrior(2.0, 3.0), "lengthscale_constraint": Interval(0.5, 1)},
    ],
)
def test_a_kernel_that_cannot_be_fitted_costs_no_run(options):
    model = Spy(lambda u: 3 - u[:, 0])
    method = sr.ActiveLearning(surrogate=Kriging(kernel=RBFKernel(**options)))
    with pytest.raises(sr.ArgumentError, match="kernel"):
        sr.estimate(standard_problem(model), method, budget=20)
    assert not model.points
