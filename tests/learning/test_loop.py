"""Active learning from end to end, on small problems with known answers."""

import zlib

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from benchmarks.problems import CASES
from surrel.criteria import EGRA, SUR, MaxMin
from surrel.surrogates import SVM
from tests.support import FAIR, ROUGH, Spy, covers, plane, standard_problem

tail = stats.norm.sf


def curved(u):
    return 2.5 - u[:, 0] + 0.3 * np.sin(u[:, 1])


CURVED = stats.norm.expect(lambda v: tail(2.5 + 0.3 * np.sin(v)))
SURROGATES = "kriging", "svm"
CRITERIA, INNER = ("u", "egra", "maxmin", "sur"), ("cmc", "is", "ast", "nais")
# Any two parts of different kinds meet in some row.
PAIRINGS = [
    (SURROGATES[(i + j) % 2], criterion, inner)
    for i, criterion in enumerate(CRITERIA)
    for j, inner in enumerate(INNER)
]


@pytest.mark.parametrize(
    "parts",
    [
        *PAIRINGS,
        *(("kriging", c, "is") for c in (EGRA(delta=2), MaxMin(generalised=True))),
        *(("kriging", SUR(variant=variant), "is") for variant in (1, 2, 3)),
        *(("kriging", c, "is") for c in ("timse", "kmeans", "misclassification_reduction")),
        ("kriging", "margin_probability", "is"),
        ("svm", "margin_refinement", "is"),
    ],
    ids=str,
)
def test_the_parts_work_together(parts):
    method = sr.ActiveLearning(*parts, tolerance=0.15)
    result = sr.estimate(standard_problem(curved), method, budget=200, rng=0)
    assert result.converged
    assert result.probability == pytest.approx(CURVED, rel=0.2)
    assert 0 <= result.misclassification < 0.4
    assert len(np.unique(result.x, axis=0)) == result.n_calls


def test_a_classifier_works_on_an_output_that_varies():
    method = sr.ActiveLearning(SVM(kind="classifier"), "maxmin", tolerance=0.15)
    result = sr.estimate(plane(2.5, dim=1), method, budget=200, rng=0)
    assert (result.converged, "classifier" in str(result.surrogate)) == (True, True)
    assert result.probability == pytest.approx(tail(2.5), rel=0.2)


@pytest.mark.parametrize(
    ("margin", "truth"),
    [
        pytest.param(lambda u: u[:, 0], 0.5, id="even odds"),
        pytest.param(lambda u: -2 - u[:, 0], 0.97725, id="likely"),
        pytest.param(lambda u: 5 - u[:, 0], 2.867e-7, id="first design all safe"),
        pytest.param(lambda u: 9 - u[:, 0], 1.129e-19, id="far tail"),
        pytest.param(lambda u: np.maximum(3 - u[:, 0], u[:, 0] - 3.1), 3.823e-4, id="slab"),
        pytest.param(
            lambda u: np.minimum(4 - u[:, 0], 8 * (4 - u[:, 1])), 2 * tail(4), id="hidden"
        ),
    ],
)
def test_awkward_events(margin, truth):
    result = sr.estimate(standard_problem(margin), rng=0)
    assert result.converged
    assert result.probability == pytest.approx(truth, rel=0.08, abs=0)
    assert result.beta == pytest.approx(stats.norm.isf(truth), abs=0.15)


def test_probes_find_a_mode_that_the_design_cannot_see():
    problem = standard_problem(lambda u: np.minimum(5 - u[:, 0], 30 * (5 - u[:, 4])), 6)
    result = sr.estimate(problem, FAIR, budget=60, rng=0)
    assert result.probability == pytest.approx(2 * tail(5), rel=0.15)


def test_ignored_inputs_and_a_constant():
    problem = sr.Problem(lambda x: x[-1] - x[0], [stats.norm()] * 8 + [3.0], fails_below=0)
    result = sr.estimate(problem, rng=0)
    assert result.probability == pytest.approx(1.350e-3, rel=0.04)
    assert result.n_calls < 40


def test_certain_failure():
    result = sr.estimate(standard_problem(lambda u: -np.ones(len(u))), rng=0)
    assert (result.probability, result.status) == (1, "every run failed")


@pytest.mark.parametrize("margin", [lambda u: 1 + u[:, 0] ** 2, lambda u: np.ones(len(u))])
def test_impossible_failure_ends_by_itself_with_a_bound(margin):
    result = sr.estimate(standard_problem(margin), rng=0)
    assert (result.status, result.converged) == ("no failure found", False)
    assert result.probability == 0 < result.interval[1] < 1e-5
    assert result.n_calls < 80


def test_pass_or_fail_gets_a_classifier():
    result = sr.estimate(standard_problem(lambda u: np.sign(2 - u[:, 0]), 1), rng=0)
    assert "classifier" in str(result.surrogate)
    assert result.probability == pytest.approx(0.02275, rel=0.08)


def test_svm_with_max_min_on_four_branches_given_pass_or_fail():
    case = CASES["four_branch"]
    problem = sr.Problem(lambda u: case.margin(u) < 0, case.laws, fails_above=0.5, vectorized=True)
    result = sr.estimate(problem, sr.ActiveLearning("svm", "maxmin"), budget=300, rng=0)
    assert result.probability == pytest.approx(case.probability, rel=0.1)


def test_svm_starts_from_an_all_safe_design():
    result = sr.estimate(plane(5), sr.ActiveLearning("svm", "maxmin"), rng=0)
    assert result.probability == pytest.approx(2.867e-7, rel=0.1)


def test_a_monte_carlo_pool_that_is_too_small_is_named(monkeypatch):
    monkeypatch.setattr("surrel._learning.measure.samplers._MOST_CALLS", 100_000)
    result = sr.estimate(plane(5), sr.ActiveLearning(inner="cmc"), budget=10, rng=0)
    assert not result.converged
    assert any("too small" in warning for warning in result.warnings)
    assert covers(result, 2.867e-7, slack=3)


def test_mesh_noise_is_estimated_and_the_loop_ends():
    def noisy(u):
        noise = np.random.default_rng(zlib.crc32(u.tobytes())).normal(0, 0.01)
        return 3 - u[:, 0] + noise

    result = sr.estimate(standard_problem(noisy), rng=0)
    assert result.converged
    assert result.probability == pytest.approx(1.35e-3, rel=0.08)


def test_runs_stay_inside_bounded_inputs():
    problem = sr.Problem(lambda x: x.sum(), [stats.uniform(2, 1)] * 2, fails_above=5.9)
    result = sr.estimate(problem, rng=0)
    assert np.all((result.x >= 2) & (result.x <= 3))
    assert result.probability == pytest.approx(0.005, rel=0.05)


@pytest.mark.parametrize("mixed", [False, True])
def test_discrete_inputs(mixed):
    second = stats.norm() if mixed else stats.binom(10, 0.3)
    model = Spy(lambda x: x[0] + x[1])
    problem = sr.Problem(model, [stats.poisson(3), second], fails_above=12.5)
    result = sr.estimate(problem, FAIR, rng=0)
    truth = stats.poisson(3).expect(lambda k: second.sf(12.5 - k))
    assert result.converged
    assert result.probability == pytest.approx(truth, rel=0.05)
    assert len(np.unique(model.points, axis=0)) == len(model.points)


def test_the_kind_of_scipy_law_does_not_matter():
    old, new = (
        sr.estimate(standard_problem(curved).changed(inputs={"x0": law, "x1": law}), ROUGH, rng=0)
        for law in (stats.norm(), stats.Normal())
    )
    assert old.interval == new.interval


def test_units_do_not_matter():
    def solved(scale, units):
        laws = [stats.norm(0, unit) for unit in units]
        problem = sr.Problem(
            lambda x: scale * curved(x / units), laws, fails_below=0, vectorized=True
        )
        return sr.estimate(problem, FAIR, rng=0)

    plain = solved(1, [1, 1])
    for result in solved(1e9, [1e10, 1e-8]), solved(1e-9, [1e10, 1e-8]):
        assert result.probability == pytest.approx(CURVED, rel=0.05)
        assert abs(result.n_calls - plain.n_calls) <= 6


@pytest.mark.parametrize("budget", [1, 2, 4, 9, 23])
def test_a_spent_budget_is_not_convergence(budget):
    model = Spy(CASES["rastrigin"].margin)
    result = sr.estimate(standard_problem(model), budget=budget, rng=0)
    assert (result.status, result.converged) == ("budget spent", False)
    assert len(model.points) == result.n_calls == budget
    assert result.warnings
    assert "NOT CONVERGED" in str(result)


def test_the_tolerance_takes_effect():
    problem = standard_problem(lambda u: 1.5 - u[:, 0] + 0.5 * np.sin(2 * u[:, 1]))
    loose, tight = (
        sr.estimate(problem, sr.ActiveLearning(tolerance=t), rng=0) for t in (0.3, 0.035)
    )
    assert loose.n_calls < tight.n_calls
    assert np.ptp(tight.interval) / 2 <= 0.035 * tight.probability


def test_own_parts_drop_in():
    class Plane:
        def fit(self, data, rng, previous=None):
            self.slope = np.linalg.lstsq(np.c_[data.u, np.ones(len(data.u))], data.margins)[0]
            return self

        def predict(self, u):
            return u @ self.slope[:-1] + self.slope[-1], np.full(len(u), 1e-3)

        def covariance(self, u):
            return np.full((len(u), len(u)), 1e-6)

    class Nearest:
        def score(self, candidates):
            return -np.linalg.norm(candidates.u, axis=1)

    class Splitting:
        def run(self, margin, dim, budget, rng):
            return sr.estimators.AST().run(margin, dim, budget, rng)

    result = sr.estimate(plane(2), sr.ActiveLearning(Plane(), Nearest(), Splitting()), rng=0)
    assert result.converged
    assert result.probability == pytest.approx(tail(2), rel=0.04)
