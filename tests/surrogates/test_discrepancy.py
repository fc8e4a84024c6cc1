"""The discrepancy's algebra, against universal Kriging written out with dense matrices."""

from dataclasses import replace

import numpy as np
import pytest

from surrel.surrogates import Data
from surrel.surrogates._gp.kernels import Stationary
from surrel.surrogates._gp.likelihood import NO_TREND, Form, Parameters
from surrel.surrogates._gp.tournament import Candidate
from surrel.surrogates._multi_fidelity.discrepancy import Discrepancy, Memory

KERNEL, LENGTHS, SIZE = Stationary("matern32"), np.log([2.0, 3.0]), 12
LEADER = Candidate(Form(KERNEL, "normal"), Parameters(LENGTHS, np.array([NO_TREND] * 3)))


def coarse(u):
    return np.array([u[:, 0] + u[:, 1] ** 2, np.exp(u[:, 1])])


@pytest.fixture
def data():
    u = np.random.default_rng(0).standard_normal((SIZE, 2))
    return Data(u, 3 + 1.2 * coarse(u) + np.sin(u.T))


def fitted(data):
    return Discrepancy(data, coarse(data.u), Memory([LEADER], len(data.u), np.empty(0)))


@pytest.mark.parametrize("row", [0, 1])
def test_means_and_covariances(data, row):
    u, model = np.random.default_rng(1).standard_normal((6, 2)), fitted(data)
    both = np.vstack([data.u, u])
    prior = KERNEL.matrix(LENGTHS, both)[0]
    basis = np.column_stack([np.ones(len(both)), coarse(both)[row]])
    system = np.block([[prior[:SIZE, :SIZE], basis[:SIZE]], [basis[:SIZE].T, np.zeros((2, 2))]])
    cross = np.vstack([prior[:SIZE, SIZE:], basis[SIZE:].T])
    weights = np.linalg.solve(system, np.append(data.margins[row], [0, 0]))
    variance = model.inflation**2 * weights[:SIZE] @ data.margins[row] / (SIZE - 2)
    covariance = variance * (prior[SIZE:, SIZE:] - cross.T @ np.linalg.solve(system, cross))

    means, sds = model.predict(u, coarse(u))
    assert model.slopes[row] == pytest.approx(weights[-1])
    assert means[row] == pytest.approx(weights @ cross)
    assert model.means(u, coarse(u)) == pytest.approx(means)
    assert sds[row] ** 2 == pytest.approx(covariance.diagonal())
    assert model.covariance(u, coarse(u), np.full(6, row)) == pytest.approx(covariance)


def test_left_out_errors_are_those_of_fits_without_each_run(data):
    errors = fitted(data).left_out()[0]
    for k, u in enumerate(data.u[:, None]):
        others = replace(data, u=np.delete(data.u, k, 0), margins=np.delete(data.margins, k, 1))
        predicted = fitted(others).means(u, coarse(u))[:, 0]
        assert errors[:, k] == pytest.approx(data.margins[:, k] - predicted, abs=1e-7)
