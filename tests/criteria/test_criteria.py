"""Each closed form against quadrature of its definition."""

import numpy as np
import pytest
from scipy import integrate, stats

import surrel as sr
from surrel.criteria import EGRA, SUR, Candidates, MaxMin, U


@pytest.fixture
def candidates():
    rng = np.random.default_rng(0)
    u = rng.standard_normal((6, 2))
    sd = rng.uniform(0.5, 2, 6)
    correlation = np.cos(np.subtract.outer(u[:, 0], u[:, 0])) * 0.8 + 0.2 * np.eye(6)
    return Candidates(
        u=u,
        weights=rng.uniform(0.5, 1, 6),
        mean=rng.normal(0, 1.5, 6),
        covariance=correlation * np.outer(sd, sd),
        runs=np.zeros((1, 2)),
    )


def test_u_prefers_the_likeliest_misclassification(candidates):
    wrong = stats.norm.cdf(0, np.abs(candidates.mean), candidates.sd)
    assert np.array_equal(np.argsort(U().score(candidates)), np.argsort(wrong))


@pytest.mark.parametrize("delta", [1, 2])
@pytest.mark.parametrize("width", [0.5, 2])
def test_egra(candidates, delta, width):
    def expected(mean, sd):
        band = width * sd
        return integrate.quad(
            lambda y: (band**delta - abs(y) ** delta) * stats.norm.pdf(y, mean, sd),
            -band,
            band,
            points=[0],
        )[0]

    scores = EGRA(delta=delta, width=width).score(candidates)
    assert scores == pytest.approx(list(map(expected, candidates.mean, candidates.sd)), rel=1e-7)


@pytest.mark.parametrize(("variant", "tolerance"), [(1, 0.02), (2, 0.005), (3, 1e-4), (4, 1e-4)])
def test_sur(candidates, variant, tolerance):
    outcomes = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]

    def expected(run):
        gain = candidates.covariance[run] / candidates.sd[run]
        sd = np.sqrt(np.maximum(candidates.sd**2 - gain**2, 1e-20))
        wrong = stats.norm.sf(np.abs(candidates.mean + gain * outcomes) / sd)
        doubt = wrong if variant in (1, 3) else wrong * (1 - wrong)
        if variant > 2:
            return np.mean(doubt @ candidates.weights)
        return np.mean((np.sqrt(doubt) @ candidates.weights) ** 2)

    scores = SUR(variant=variant).score(candidates)
    assert -scores == pytest.approx([expected(run) for run in range(6)], rel=tolerance)


@pytest.mark.parametrize(("generalised", "best"), [(False, 3), (True, np.sqrt(2))])
def test_max_min_on_a_straight_limit_state(generalised, best):
    """On ``u1 = 1`` with a run at (1, 0), the generalised form maximises ``u2 exp(-u2² / 4)``."""
    u = np.stack(np.meshgrid([0.0, 0.5, 1.0, 2.0], np.linspace(0, 3, 151)), axis=-1).reshape(-1, 2)
    line = Candidates(
        u=u, weights=np.ones(len(u)), mean=1 - u[:, 0], covariance=np.eye(len(u)), runs=np.eye(1, 2)
    )
    chosen = u[MaxMin(generalised=generalised).score(line).argmax()]
    assert chosen == pytest.approx([1, best], abs=0.02)


@pytest.mark.parametrize(
    "make",
    [
        lambda: EGRA(delta=3),
        lambda: EGRA(width=0),
        lambda: SUR(variant=5),
        lambda: MaxMin(generalised=2),
    ],
)
def test_bad_options_are_refused(make):
    with pytest.raises(sr.ArgumentError):
        make()


def test_margin_probability(candidates):
    mean, sd = candidates.mean, candidates.sd
    inside = stats.norm.cdf(1.96 * sd, mean, sd) - stats.norm.cdf(-1.96 * sd, mean, sd)
    assert sr.criteria.MarginProbability().score(candidates) == pytest.approx(inside)


def test_the_variance_criteria_against_conditioning(candidates):
    mean, sd, weights = candidates.mean, candidates.sd, candidates.weights
    precision = np.linalg.inv(candidates.covariance)
    after = np.zeros((6, 6))
    for run in range(6):
        rest = np.arange(6) != run
        after[run, rest] = np.linalg.inv(precision[np.ix_(rest, rest)]).diagonal()
    timse = after @ (weights * stats.norm.pdf(0, mean, sd)) * np.sqrt(2 * np.pi)
    assert sr.criteria.TIMSE().score(candidates) == pytest.approx(-timse)
    fall = (sd - np.sqrt(after)) @ (weights * (np.abs(mean) < sd))
    scores = sr.criteria.MisclassificationReduction(width=1).score(candidates)
    assert scores == pytest.approx(fall, rel=1e-6)


def test_a_kmeans_batch_has_a_run_in_each_cluster():
    centres = 4 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    u = np.repeat(centres, 50, axis=0) + 0.5 * np.random.default_rng(0).standard_normal((200, 2))
    runs = np.zeros((1, 2))
    for _ in centres:
        offered = Candidates(u=u, weights=u[:, 0], mean=u[:, 0], covariance=np.eye(200), runs=runs)
        runs = np.vstack([runs, u[sr.criteria.KMeans(clusters=4).score(offered).argmax()]])
    assert np.linalg.norm(runs[1:, None] - centres, axis=2).min(axis=0).max() < 0.4
