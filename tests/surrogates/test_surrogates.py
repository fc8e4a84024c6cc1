"""The contract that every surrogate keeps."""

import gpytorch
import numpy as np
import pytest

import surrel as sr
from surrel.surrogates import SVM, Data, Kriging

SURROGATES = {
    "kriging": Kriging(),
    "gpytorch kernel": Kriging(kernel=gpytorch.kernels.RQKernel(ard_num_dims=2)),
    "classifier": SVM(kind="classifier"),
    "regressor": SVM(kind="regressor"),
}


@pytest.fixture(params=SURROGATES)
def fit(request):
    return lambda u, margins, previous=None: SURROGATES[request.param].fit(
        Data(u, margins), np.random.default_rng(0), previous
    )


def margin(u):
    return 1.5 - u[:, 0] + 0.5 * np.sin(u[:, 1])


def points(count, seed=0):
    return np.random.default_rng(seed).uniform(-4, 4, (count, 2))


def test_gets_the_sign_right_and_knows_when_it_may_not(fit):
    u, new = points(80), points(2_000, seed=1)
    mean, sd = fit(u, margin(u)).predict(new)
    wrong = (mean < 0) != (margin(new) < 0)
    assert wrong.mean() < 0.07
    assert np.mean(wrong & (np.abs(mean) > 3 * sd)) < 0.005


def test_is_less_sure_far_from_the_runs(fit):
    u = points(40)
    model = fit(u, margin(u))
    assert model.predict(np.array([[0.0, 30.0]]))[1] > np.median(model.predict(u)[1])


def test_covariance_agrees_with_the_sd(fit):
    u, new = points(20), points(30, seed=1)
    model = fit(u, margin(u))
    covariance = model.covariance(new)
    assert np.sqrt(covariance.diagonal()) == pytest.approx(model.predict(new)[1], rel=1e-3)
    assert covariance == pytest.approx(covariance.T, abs=1e-4 * covariance.max())
    assert np.linalg.eigvalsh(covariance).min() > -1e-4 * covariance.max()


def test_predicts_at_no_points(fit):
    u = points(12)
    assert np.shape(fit(u, margin(u)).predict(u[:0])) == (2, 0)


def test_survives_duplicates(fit):
    u = points(20)
    u = np.concatenate([u, u[:3], u[0] + 1e-9 * points(10)])
    mean, sd = fit(u, margin(u)).predict(np.concatenate([u, points(50, seed=1)]))
    assert np.isfinite(mean).all()
    assert np.all((sd > 0) & np.isfinite(sd))


@pytest.mark.parametrize("failing", [0, 1])
def test_copes_with_few_failures(fit, failing):
    u = points(12)
    margins = np.sort(u[:, 0])[-1] + (-0.01 if failing else 1) - u[:, 0]
    assert np.array_equal(fit(u, margins).predict(u)[0] < 0, margins < 0)


@pytest.mark.parametrize("scale", [2.0**-30, 2.0**30])
def test_ignores_the_outputs_unit(fit, scale):
    u, new = points(25), points(200, seed=1)
    usual, scaled = (np.divide(*fit(u, k * margin(u)).predict(new)) for k in (1, scale))
    assert scaled == pytest.approx(usual, rel=1e-6)


def test_builds_on_a_previous_fit_without_changing_it(fit):
    u, new = points(60), points(500, seed=1)
    first = fit(u[:15], margin(u[:15]))
    before = first.predict(new)
    mean, _ = fit(u, margin(u), first).predict(new)
    assert np.array_equal(first.predict(new), before)
    assert np.mean((mean < 0) != (margin(new) < 0)) < 0.08


def test_refuses_a_constant_output(fit):
    with pytest.raises(sr.ArgumentError, match="different outputs"):
        fit(points(10), np.ones(10))


def test_the_svm_kind_follows_the_output():
    u, rng = points(30), np.random.default_rng(0)
    assert "regressor" in str(SVM().fit(Data(u, margin(u)), rng))
    assert "classifier" in str(SVM().fit(Data(u, np.sign(margin(u))), rng))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Kriging(kernel="matern"), "Did you mean"),
        (lambda: Kriging(warp="log"), "warp"),
        (lambda: Kriging(directions=-1), "directions"),
        (lambda: SVM(kind="svr"), "kind"),
        (lambda: Kriging(kernel=gpytorch.kernels.RBFKernel(ard_num_dims=3)).check(2), "2 inputs"),
    ],
)
def test_bad_options_are_refused(make, message):
    with pytest.raises(sr.ArgumentError, match=message):
        make()
