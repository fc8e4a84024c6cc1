"""Kriging's algebra against independent computations, and its choice of model."""

import tracemalloc

import gpytorch
import numpy as np
import pytest
import torch
from scipy import optimize, stats
from scipy.spatial.distance import cdist

from surrel.surrogates import Data, Kriging
from surrel.surrogates._gp import likelihood
from surrel.surrogates._gp.kernels import Stationary
from surrel.surrogates._gp.likelihood import NO_TREND, Form, Parameters
from surrel.surrogates._gp.posterior import Posterior
from surrel.surrogates._gp.user_kernel import UserKernel
from surrel.surrogates._transforms.warps import Johnson, Spline, Unwarped

TWINS = {
    "gaussian": gpytorch.kernels.RBFKernel,
    "matern52": lambda **options: gpytorch.kernels.MaternKernel(2.5, **options),
    "matern32": lambda **options: gpytorch.kernels.MaternKernel(1.5, **options),
    "matern12": lambda **options: gpytorch.kernels.MaternKernel(0.5, **options),
}


def sample(count, dim=3, seed=0):
    u = 2 * np.random.default_rng(seed).standard_normal((count, dim))
    return u, 1 + np.sin(u[:, 0]) + 0.3 * u[:, 0] * u[:, -1]


def fit(u, margins, **options):
    return Kriging(**options).fit(Data(u, margins), np.random.default_rng(0))


def plain_posterior(u, margins, nugget):
    parameters = Parameters(np.zeros(3), np.array([NO_TREND, NO_TREND, np.log(nugget)]))
    form = Form(Stationary("gaussian"), "normal")
    return Posterior(form, parameters, lambda u: u, u, margins, unit=1.0)


def dense_kriging(u, margins, new, nugget):
    """The textbook's bordered system: the mean, and the variance in units of σ²."""
    ones = np.ones((len(u), 1))
    gram = np.exp(-cdist(u, u, "sqeuclidean") / 2) + nugget * np.eye(len(u))
    right = np.vstack([np.exp(-cdist(u, new, "sqeuclidean") / 2), np.ones(len(new))])
    weights = np.linalg.solve(np.block([[gram, ones], [ones.T, 0]]), right)
    return margins @ weights[:-1], 1 - np.sum(weights * right, axis=0)


@pytest.mark.parametrize("name", TWINS)
def test_named_kernels_equal_gpytorchs(name):
    (x, _), (new, _), lengths = sample(9), sample(5, seed=1), np.array([0.7, 2.0, 5.0])
    twin = TWINS[name](ard_num_dims=3).double()
    twin.lengthscale = torch.tensor(lengths)
    kernel = Stationary(name)
    for ours, points in (
        (kernel.cross(np.log(lengths), x)(new), new),
        (kernel.matrix(np.log(lengths), x)[0], x),
    ):
        theirs = twin(torch.tensor(points), torch.tensor(x)).to_dense().detach().numpy()
        assert ours == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize(
    "kernel",
    [
        *(Stationary(name, rank) for name in TWINS for rank in (0, 2)),
        UserKernel(gpytorch.kernels.RQKernel(lengthscale_prior=gpytorch.priors.GammaPrior(3, 1))),
    ],
)
@pytest.mark.parametrize(("warp", "modes"), [("none", 2), ("johnson", 1), ("spline", 1)])
def test_the_derivatives_match_differences(kernel, warp, modes):
    (x, margins), rng = sample(25), np.random.default_rng(1)
    x[:, -1] = np.sign(x[:, -1]) if modes > 1 else x[:, -1]
    warp, bend = warps(margins)[warp]
    form, own = Form(kernel, "normal", warp, modes), kernel.start(3)
    start = Parameters(own + rng.normal(0, 0.3, len(own)), np.array([-1, -2, -5.0]), bend)
    differences = optimize.approx_fprime(
        np.concatenate(start),
        lambda p: likelihood.loss(form, start.like(p), x, margins).value,
        1e-6,
    )
    slopes = likelihood.loss(form, start, x, margins).slopes()
    assert slopes.gradient == pytest.approx(differences, abs=2e-3, rel=1e-3)
    assert np.linalg.eigvalsh(slopes.curvature).min() > -1e-9

    moves = kernel.matrix(start.kernel, x)[1](np.eye(25), margins)[1]
    moved = optimize.approx_fprime(start.kernel, lambda p: kernel.matrix(p, x)[0] @ margins, 1e-6)
    assert pytest.approx(moved.reshape(25, -1), abs=1e-3) == moves.T


def warps(margins):
    return {
        "none": (Unwarped(), np.empty(0)),
        "johnson": (Johnson(), np.array([0.4, -0.3])),
        "spline": (Spline.over(margins), np.sin(np.arange(10))),
    }


@pytest.mark.parametrize("name", ["johnson", "spline"])
def test_a_warp_keeps_the_sign_and_can_be_undone_even_beyond_the_runs(name):
    warp, bend = warps(sample(25)[1])[name]
    margins = np.linspace(-20, 20, 4001)
    scores = warp.to_latent(bend, margins)
    assert np.array_equal(np.sign(scores.round(12)), np.sign(margins))
    assert warp.to_margin(bend, scores) == pytest.approx(margins, abs=1e-3)
    slopes = np.gradient(scores, margins)
    assert np.exp(warp.log_slope(bend, margins)) == pytest.approx(slopes, rel=0.02)


def test_a_descent_ends_where_a_long_one_by_scipy_does():
    x, margins = sample(30)
    model = fit(x, margins, kernel="matern52", warp=False, directions=0, noise=False, trend=False)
    form, found = model.leaders[0].form, model.leaders[0].parameters

    def loss(own):
        return likelihood.loss(form, found._replace(kernel=own), x, margins).value

    assert (
        loss(found.kernel)
        < optimize.minimize(
            loss, np.zeros(3), method="Nelder-Mead", bounds=form.kernel.bounds(3)
        ).fun
        + 0.2
    )


def test_a_free_warp_flattens_a_leap():
    rng = np.random.default_rng(0)
    u, new = rng.standard_normal((70, 3)), rng.standard_normal((2_000, 3))
    level = np.array([1, 0.7, -0.5])

    def leap(u):
        return 0.3 * u @ level + np.tanh(4 * (u @ level - 0.3))

    def error(model):
        return np.median(np.abs(model.to_margin(model.predict(new)[0]) - leap(new)))

    free = fit(u, leap(u), directions=0)
    assert "freely warped" in str(free)
    assert error(free) < error(fit(u, leap(u), directions=0, warp=False)) / 2


def test_the_likelihood_is_that_of_the_contrasts():
    """Differences of scores do not involve the mean, and their density is the restricted one."""
    x, margins = sample(12)
    form, contrasts = Form(Stationary("gaussian"), "normal"), np.diff(np.eye(12), axis=0)

    def gap(log_length):
        own = np.full(3, log_length)
        parameters = Parameters(own, np.array([NO_TREND, NO_TREND, -9]))
        gram = np.exp(-cdist(x, x, "sqeuclidean") / 2 / np.exp(2 * log_length))
        covariance = contrasts @ (gram + np.exp(-9) * np.eye(12)) @ contrasts.T
        z = contrasts @ margins
        variance = z @ np.linalg.solve(covariance, z) / 11
        ours = likelihood.loss(form, parameters, x, margins).value - form.kernel.penalty(own, 3)[0]
        return ours + stats.multivariate_normal(cov=variance * covariance).logpdf(z)

    assert gap(0.0) == pytest.approx(gap(1.2), abs=1e-6)


@pytest.mark.parametrize("count", [15, 800, 801])
def test_matches_a_dense_solve(count):
    (u, margins), (new, _) = sample(count), sample(40, seed=1)
    model = plain_posterior(u, margins, 1e-6)
    mean, _ = dense_kriging(u, margins, new, 1e-6)
    assert model.to_margin(model.predict(new)[0]) == pytest.approx(mean, abs=1e-6)


def test_variance_and_leave_one_out_match_their_definitions():
    (u, margins), (new, _) = sample(15), sample(40, seed=1)
    model = plain_posterior(u, margins, 1e-8)
    errors = model.leave_one_out()[1]
    ratio = model.predict(new)[1] ** 2 / dense_kriging(u, margins, new, 1e-8)[1]
    assert ratio / ratio[0] == pytest.approx(1, rel=1e-6)
    others = ~np.eye(15, dtype=bool)
    means, variances = np.hstack([dense_kriging(u[o], margins[o], u[~o], 1e-8) for o in others])
    assert model.leave_one_out()[0] == pytest.approx(means, abs=1e-8)
    sigma = model.to_margin(np.sqrt(ratio[0]))
    assert errors == pytest.approx((margins - means) / sigma / np.sqrt(variances), rel=1e-5)


def test_interpolates_a_dense_design():
    u = np.linspace(0, 1, 200)[:, None]
    margins = np.sin(8 * u[:, 0])
    model = fit(u, margins)
    assert np.abs(model.to_margin(model.predict(u)[0]) - margins).max() < 1e-4 * margins.std()


def test_many_predictions_need_little_memory():
    model, (new, _) = plain_posterior(*sample(200), 1e-6), sample(200_000)
    tracemalloc.start()
    model.predict(new)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * len(new)  # bytes; all their covariances with the runs would take 1,600 each


def test_estimates_noise_only_if_permitted():
    u, _ = sample(150, dim=2)
    margins = 3 - u[:, 0] + np.random.default_rng(1).normal(0, 0.01, 150)
    model = fit(u, margins, warp=False)
    assert model.to_margin(model.noise) == pytest.approx(0.01, rel=0.3)
    assert fit(u, margins, noise=False).noise == 0


def error(model, function, dim):
    new, _ = sample(300, dim, seed=1)
    return np.median(np.abs(model.to_margin(model.predict(new)[0]) - function(new)))


@pytest.mark.parametrize(
    ("function", "without"),
    [
        (lambda u: 5 - np.exp(u.sum(axis=1) / 2), {"warp": False, "directions": 0}),
        (lambda u: 1 - np.abs(u @ [1, -1, 1, 1]), {"directions": 0}),
        (lambda u: np.sin(u[:, 0]) + u[:, 1], {"kernel": "matern12"}),
        (lambda u: np.abs(u[:, 0]) + u[:, 1] ** 2 + u[:, 2] - u[:, 3] ** 2, {"trend": False}),
    ],
)
def test_each_feature_earns_its_place(function, without):
    u, _ = sample(60, dim=4)
    margins = function(u)
    assert error(fit(u, margins), function, 4) < error(fit(u, margins, **without), function, 4) / 2


def test_the_users_kernel_is_left_untouched():
    kernel = gpytorch.kernels.MaternKernel(ard_num_dims=3)
    assert "GPyTorch" in str(fit(*sample(20), kernel=kernel))
    assert kernel.raw_lengthscale.dtype == torch.float32
    assert not kernel.raw_lengthscale.any()
