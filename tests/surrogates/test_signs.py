import numpy as np
import pytest
from scipy import stats

from surrel.surrogates import Data
from surrel.surrogates._signs.boundary import Shape, fit_boundary
from surrel.surrogates._signs.inference import draws, propagate

X = np.array([[0.0, 0], [2, 1], [3, -1], [-1, 3], [3, 2]])
SIGNS = np.array([1, 1, -1, 1, -1.0])
PRIOR = Shape("normal", 1.5, 2.0).prior(X)


def test_the_evidence_and_the_draws_are_those_of_rejection_sampling():
    rng = np.random.default_rng(0)
    scores = rng.multivariate_normal(np.zeros(5), PRIOR, 400_000)
    kept = scores[np.all(scores * SIGNS > 0, axis=1)]
    near = propagate(PRIOR, SIGNS, None)
    assert near.log_evidence == pytest.approx(np.log(len(kept) / len(scores)), abs=0.1)
    drawn = draws(near, SIGNS, 1_000, rng)
    assert np.all(drawn * SIGNS > -1e-3)
    for ours, theirs in zip(drawn.T, kept.T, strict=True):
        assert stats.ks_2samp(ours, theirs).statistic < 0.08


def test_a_threshold_in_one_input_is_found_and_known_runs_are_beyond_doubt():
    rng = np.random.default_rng(0)
    u, new = 2 * rng.standard_normal((40, 5)), 2 * rng.standard_normal((2_000, 5))
    boundary = fit_boundary(Data(u, np.sign(1.5 - u[:, 2])), rng)
    mean, sd = boundary.predict(new)
    assert np.mean((mean < 0) != (new[:, 2] > 1.5)) < 0.1
    assert np.mean((mean * (1.5 - new[:, 2]) < 0) & (np.abs(mean) > 3 * sd)) < 0.01
    mean, sd = boundary.predict(u)
    assert np.all(mean * np.sign(1.5 - u[:, 2]) > 2.3 * sd)
    assert np.sqrt(boundary.covariance(new[:9]).diagonal()) == pytest.approx(
        boundary.predict(new[:9])[1]
    )


def test_of_very_many_runs_those_by_the_boundary_are_enough():
    rng = np.random.default_rng(0)
    u, new = rng.standard_normal((2, 1_500, 2))
    boundary = fit_boundary(Data(u, np.sign(1 - u.sum(axis=1))), rng)
    assert len(boundary.sites.shift) < 500
    assert np.mean((boundary.mean(new) < 0) != (new.sum(axis=1) > 1)) < 0.01
