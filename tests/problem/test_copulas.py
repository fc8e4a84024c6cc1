"""Copulas by name, and vines."""

import pickle
import sys
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy import integrate, special, stats

import surrel as sr
from surrel._fitting.vine import from_library
from surrel._problem import statement
from tests.support import covers

FAMILIES = "clayton", "gumbel", "frank", "student", "gaussian"
FRANK = 5.736282707  # the parameter of tau = 1/2; Clayton's and Gumbel's are 2


def tied(*copulas, names="ab", model=None, **options):
    inputs = dict.fromkeys(names, stats.norm())
    return sr.Problem(model, inputs, fails_below=0, copulas=copulas, vectorized=True, **options)


def pair(family, tau=0.5, inputs=("a", "b"), **options):
    return sr.copula(family, inputs, tau=tau, **options)


def closed_form(family, q, side):
    """The probability that both lie in the tail `q`, with 80 digits to cancel."""
    with localcontext(prec=80):
        u, theta = Decimal(q) if side < 0 else 1 - Decimal(q), Decimal(FRANK)
        both_below = {
            "clayton": (2 / u**2 - 1) ** Decimal("-0.5"),
            "gumbel": u ** Decimal(2).sqrt(),
            "frank": -(1 + ((-theta * u).exp() - 1) ** 2 / ((-theta).exp() - 1)).ln() / theta,
        }[family]
        return float(both_below if side < 0 else 1 - 2 * u + both_below)


def joint_tail(problem, q, side):
    """The same, by integrating the map's conditional law over the first input."""
    corner = -side * special.ndtri(q)
    first = corner + side * np.linspace(0, 6, 1201)
    u = statement(problem).inputs.whiten(np.column_stack([first, np.full(len(first), corner)]))
    return side * integrate.simpson(stats.norm.pdf(first) * special.ndtr(-side * u[:, 1]), x=first)


@pytest.mark.parametrize("family", FAMILIES[:3])
@pytest.mark.parametrize("side", [-1, 1])
def test_far_tails_against_closed_forms(family, side):
    for q in 1e-2, 1e-8, 1e-20:
        expected = closed_form(family, q, side)
        assert joint_tail(tied(pair(family)), q, side) == pytest.approx(expected, rel=1e-5, abs=0)


def test_students_far_tails_have_their_tail_dependence():
    share = 2 * stats.t(5).cdf(-np.sqrt(5 * (1 - 0.5**0.5) / (1 + 0.5**0.5)))
    for side in -1, 1:
        assert joint_tail(tied(pair("student")), 1e-20, side) / 1e-20 == pytest.approx(share, 1e-5)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("tau", [-0.8, 0.3])
def test_the_map_has_its_tau_and_inverts_far_out(family, tau):
    problem = pickle.loads(pickle.dumps(tied(pair(family, tau))))
    u = special.ndtri(stats.qmc.Sobol(2, rng=0).random(2048))
    assert stats.kendalltau(*problem.to_physical(u).T).statistic == pytest.approx(tau, abs=0.01)
    assert problem.to_standard(problem.to_physical(3 * u)) == pytest.approx(3 * u, abs=1e-6)


def test_the_other_tail():
    flipped = joint_tail(tied(pair("clayton", tail="upper")), 1e-8, 1)
    assert flipped == pytest.approx(closed_form("clayton", 1e-8, -1), rel=1e-5, abs=0)


def test_pairs_may_share_inputs_in_any_order():
    taus = {"ab": 0.5, "cd": -0.4, "cb": 0.3}
    problem = tied(*(pair("clayton", tau, list(two)) for two, tau in taus.items()), names="abcd")
    u = special.ndtri(stats.qmc.Sobol(4, rng=0).random(2048))
    x = dict(zip("abcd", problem.to_physical(u).T, strict=True))
    for (a, b), tau in taus.items():
        assert stats.kendalltau(x[a], x[b]).statistic == pytest.approx(tau, abs=0.02)


def test_a_study_finds_the_joint_tail():
    limit = -special.ndtri(1e-4)
    problem = tied(pair("gumbel"), model=lambda a, b: limit - np.minimum(a, b))
    result = sr.estimate(problem, sr.estimators.IS(), budget=10_000, rng=0)
    assert covers(result, closed_form("gumbel", 1e-4, 1), 2)
    assert sr.drivers(result).importance == pytest.approx({"a": 0.5, "b": 0.5}, abs=0.05)


def test_drivers_hold_the_copula():
    problem = tied(pair("gaussian", 1 / 3), model=lambda a, b: 5 - a - b)  # a correlation of 1/2
    found = sr.drivers(sr.estimate(problem, sr.estimators.IS(), budget=20_000, rng=0))
    slope = stats.norm(0, 3**0.5).pdf(5)
    assert found.by_mean == pytest.approx({"a": slope, "b": slope}, rel=0.1)


def test_a_journal_knows_its_copulas(tmp_path):
    for _ in range(2):
        sr.Study(tied(pair("frank")), journal=tmp_path / "j", rng=0).close()
    for other in tied(pair("frank", 0.51)), tied(pair("gumbel")), tied():
        with pytest.raises(sr.JournalError, match="copulas"):
            sr.Study(other, journal=tmp_path / "j", rng=0)


def test_a_vine_is_the_librarys():
    library = pytest.importorskip("pyvinecopulib")

    def link(family, rotation, *parameters):
        kind = getattr(library.BicopFamily, family)
        return library.Bicop(kind, rotation, np.array(parameters, float)[:, None])

    trees = [
        [link("clayton", 90, 1.5), link("gumbel", 270, 1.5), link("student", 0, -0.5, 5)],
        [link("frank", 0, -3), link("clayton", 180, 1)],
        [link("gumbel", 90, 1.3)],
    ]
    u = np.random.default_rng(0).standard_normal((50, 4))
    for seed in range(4):
        structure = library.RVineStructure.sample(4, seeds=[seed])
        theirs = library.Vinecop.from_structure(structure, pair_copulas=trees)
        problem = tied(from_library(theirs, "abcd", "vine"), names="abcd")
        x = problem.to_physical(u)
        assert special.ndtr(x) == pytest.approx(theirs.inverse_rosenblatt(special.ndtr(u)), 1e-5)
        assert problem.to_standard(x) == pytest.approx(u)


def test_a_vine_finds_the_tail_in_which_data_are_tied():
    pytest.importorskip("pyvinecopulib")
    truth = tied(pair("gumbel", inputs=["c", "a"]), names="abc")
    x = truth.to_physical(np.random.default_rng(0).standard_normal((500, 3)))
    fitted = sr.vine({"a": np.exp(x[:, 0]), "b": x[:, 1], "c": x[:, 2]})
    assert "Gumbel copula" in str(fitted)
    far = np.array([[3.5, 0, 3.5]])
    densities = [
        statement(p).inputs.ties.log_density(far) for p in (truth, tied(fitted, names="abc"))
    ]
    assert densities[1] == pytest.approx(densities[0], abs=0.5)


def test_a_vine_fits_a_column_of_mostly_zeros_as_discrete():
    pytest.importorskip("pyvinecopulib")
    truth = tied(pair("gumbel"))
    a, b = truth.to_physical(np.random.default_rng(0).standard_normal((1_000, 2))).T
    fitted = tied(sr.vine({"a": (a - stats.norm.ppf(0.8)).clip(0), "b": b}))
    far = np.array([[3.0, 3.0]])
    densities = [statement(p).inputs.ties.log_density(far) for p in (truth, fitted)]
    assert densities[1] == pytest.approx(densities[0], abs=0.3)


def test_a_vine_names_a_code_for_missing_values():
    pytest.importorskip("pyvinecopulib")
    a, b = np.random.default_rng(0).standard_normal((2, 40))
    b[6] = -999
    assert "for b, value 7: -999" in statement(tied(sr.vine({"a": a, "b": b}))).inputs.remarks[0]


@pytest.mark.parametrize(("heading", "marks"), [("end", ["broke", "RunOut"]), ("censored", [0, 1])])
def test_a_vine_names_marks_of_censoring(tmp_path, heading, marks):
    pytest.importorskip("pyvinecopulib")
    a, b = np.random.default_rng(0).standard_normal((2, 40))
    data = {"a": a, "b": b, heading: marks * 20}
    rows = [data, *zip(*data.values(), strict=True)]
    (tmp_path / "d.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    for source in data, tmp_path / "d.csv":
        assert f"{heading!r} seems to mark censored" in sr.vine(source, ["a", "b"]).warnings[0]


def test_a_vine_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvinecopulib", None)
    with pytest.raises(sr.ArgumentError, match=r"surrel\[vines\]"):
        sr.vine(np.arange(60).reshape(30, 2) % [60, 7], ["a", "b"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pair("claytn"), "Did you mean 'clayton'"),
        (lambda: pair("clayton", 1), "below 0.99"),
        (lambda: pair("clayton", inputs=list("abc")), "several pairs"),
        (lambda: pair("frank", df=4), "only for the student"),
        (lambda: pair("frank", tail="upper"), "same in both tails"),
        (lambda: tied(pair("frank", inputs=["a", "z"])), "names 'z'"),
        (lambda: tied(pair("frank"), correlation=[[1, 0.2], [0.2, 1]]), "no other dependence"),
        (lambda: tied(pair("frank"), pair("gumbel")), "twice over"),
        (lambda: tied("frank"), "sr.copula"),
        (lambda: sr.vine({"a": range(5), "b": range(5)}), "at least 20 rows"),
        (lambda: sr.vine({"a": range(30), "b": range(30)}), "'a' all but fixes 'b'"),
        (lambda: sr.vine({"a": range(30), "b": 0.5 ** np.arange(30)}), "'a' all but fixes 'b'"),
        (lambda: sr.vine({"a": [1, None], "b": [1, 2]}), "'a': Row 2"),
        (lambda: sr.sensitivity.sobol(tied(pair("frank"), model=lambda a, b: a)), "independent"),
    ],
)
def test_bad_copulas(make, message):
    with pytest.raises(sr.ArgumentError, match=message):
        make()


def test_the_models_own_inputs_keep_their_copula_beside_a_random_limit():
    inputs = {"r": stats.norm(), "a": stats.norm(), "b": stats.norm()}
    problem = sr.Problem(lambda a, b: a + b, inputs, fails_above="r", copulas=pair("clayton"))
    own, u = statement(problem).subspace, np.array([[1.0, -2.0, 0.5]])
    assert own.inputs.to_physical(own.project(u)) == pytest.approx(problem.to_physical(u)[:, 1:])
