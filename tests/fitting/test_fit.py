"""Laws from data."""

import pickle
import re

import numpy as np
import openpyxl
import pytest
from matplotlib.figure import Figure
from scipy import stats

import surrel as sr

TESTS = [371, 402, 388, 415, 396, 379, 431, 392, 405, 384, 399, 410]
TAILS = np.array([0.3, 1e-2, 1e-3, 1e-6])
NAMES = "normal", "lognormal", "gumbel", "gumbel_min", "weibull", "frechet"


def test_one_normal_family_gives_students_law():
    logs = np.log(TESTS)
    student = stats.t(11, logs.mean(), logs.std(ddof=1) * np.sqrt(1 + 1 / 12))
    law = sr.fit(TESTS, laws="lognormal")
    assert student.cdf(np.log(law.ppf(TAILS))) == pytest.approx(TAILS, rel=2e-3)
    assert law.sf(np.exp(student.isf(TAILS))) == pytest.approx(TAILS, rel=2e-3)
    assert law.pdf(350) == pytest.approx(student.pdf(np.log(350)) / 350, rel=2e-3)


def test_a_gumbel_family_gives_the_posterior_average():
    location, scale = np.meshgrid(np.linspace(300, 480, 300), np.geomspace(4, 140, 100))
    laws = stats.gumbel_r(location.ravel(), scale.ravel())
    weights = np.exp(laws.logpdf(np.array(TESTS)[:, None]).sum(axis=0))
    law = sr.fit(TESTS, laws="gumbel")
    for tail, x in (laws.cdf, law.ppf(1e-3)), (laws.sf, law.isf(1e-3)):
        assert tail(x) @ weights / weights.sum() == pytest.approx(1e-3, rel=5e-3)


@pytest.mark.parametrize("name", NAMES)
def test_a_large_sample_finds_its_law(name):
    truth = getattr(sr, name)(10, cov=0.15)
    values = truth.ppf((np.arange(3_000) + 0.5) / 3_000)
    for doubt in True, False:
        law = sr.fit(values, laws=NAMES, doubt=doubt)
        assert (law.ranking[0].name, law.warnings) == (name, ())
        assert (law.ppf(1e-3), law.isf(1e-3)) == pytest.approx(truth.ppf([1e-3, 0.999]), rel=0.01)
        assert (law.mean(), law.std()) == pytest.approx((10, 1.5), rel=0.02)


def test_the_fractile_of_small_samples_is_seldom_passed():
    truth = sr.lognormal(400, cov=0.1)
    laws = [sr.fit(values) for values in truth.rvs((25, 12), random_state=0)]
    assert np.mean([truth.cdf(law.ppf(1e-3)) for law in laws]) < 3e-3


def test_it_is_an_input_like_any_other():
    law = pickle.loads(pickle.dumps(sr.fit(TESTS, low=0)))
    inputs = {"a": law, "b": sr.maximum(law, 50)}
    problem = sr.Problem(None, inputs, fails_below=0, correlation=[[1, 0.5], [0.5, 1]])
    u = np.array([[-6.0, 0], [0, 0], [7, 5]])
    assert problem.to_standard(problem.to_physical(u)) == pytest.approx(u, abs=1e-6)
    assert problem.to_physical(u).min() > 0


@pytest.mark.parametrize("method", [sr.estimators.IS(), sr.ActiveLearning()])
def test_a_result_warns_if_plausible_laws_disagree_where_it_fails(method):
    inputs = {"strength": sr.fit(TESTS, low=0), "idle": sr.fit(TESTS)}
    problem = sr.Problem(lambda strength, idle: strength, inputs, fails_below=320, vectorized=True)
    budget = 12 if isinstance(method, sr.ActiveLearning) else 3_000
    found = [w for w in sr.estimate(problem, method, budget=budget, rng=0).warnings if "data" in w]
    assert len(found) == 1
    assert "tail of strength" in found[0]
    assert "(Weibull)" in found[0]


def sampled(law, limit):
    problem = sr.Problem(lambda x: x, {"x": law}, fails_below=limit, vectorized=True)
    return sr.estimate(problem, sr.estimators.IS(), budget=5_000, rng=0)


def test_the_warning_says_how_much_the_other_laws_would_change():
    law = sr.fit(TESTS, laws=["lognormal", "weibull"])
    factors = re.findall(r"(\S+) \((?:lognormal|Weibull)\)", sampled(law, 320).warnings[-1])
    exact = sorted(alternative.cdf(320) / law.cdf(320) for *_, alternative in law.ranking)
    assert list(map(float, factors)) == pytest.approx(exact, rel=0.2)


@pytest.mark.parametrize("low", [None, 0])
def test_failures_at_negative_values_of_positive_data_are_warned_of(low):
    law = sr.fit(np.array(TESTS) - 330, laws="normal", low=low)
    assert any("x reaches below 0" in w for w in sampled(law, 5).warnings) == (low is None)


def test_runs_that_span_a_new_random_limit_are_no_extrapolation():
    inputs = {"load": sr.normal(250, 25), "fy": sr.fit(TESTS)}
    problem = sr.Problem(lambda load: load, inputs, fails_above="fy")
    with sr.Study(problem, rng=0) as study:
        for load in 200, 250, 280, 310, 350, 390:
            study.add({"load": load, "fy": 400}, load)
        result = study.result()
    assert not any("No run has failed" in warning for warning in result.warnings)
    far = sr.what_if(result, problem.changed(inputs={"fy": sr.normal(420, 3)}))
    assert any("No run has failed" in warning for warning in far.warnings)


def test_a_quantile_warns_too():
    problem = sr.Problem(lambda strength: strength, {"strength": sr.fit(TESTS)}, fails_below=0)
    assert "tail of strength" in sr.quantile(problem, 1e-3, budget=8, rng=0).warnings[-1]


def test_a_curve_warns_once():
    inputs = {"strength": sr.fit(TESTS), "load": 300.0}
    problem = sr.Problem(lambda strength, load: strength - load, inputs, fails_below=0)
    curve = sr.sweep(problem, {"load": [310, 320]}, budget=8, rng=0)
    assert sum("tail of strength" in warning for warning in curve.warnings) == 1


def test_data_that_fit_no_law_are_warned_of():
    assert "Row 3 of the data" in sr.fit([*TESTS[:2], 3880, *TESTS[3:]]).warnings[0]
    assert "No candidate" in sr.fit(TESTS + [2 * value for value in TESTS]).warnings[0]
    assert "next to nothing" in sr.fit(TESTS[:3]).warnings[0]


def test_a_column_of_a_file(tmp_path):
    rows = [["cube", "fc [MPa]"], *enumerate(TESTS), [12, None]]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    (tmp_path / "t.csv").write_text("".join(f"{a};{b or ''}\n" for a, b in rows))
    for name in "t.xlsx", "t.csv":
        law = sr.fit(tmp_path / name, "fc")
        assert law.ppf(0.01) == sr.fit(TESTS).ppf(0.01)
        assert "no value in row 14" in law.warnings[0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("fc\n1\n2\nbroke\n4\n", {}, "row 4: 'broke'"),
        ("fc\n1\n\n-2\n4\n", {"laws": "weibull"}, "row 4: -2 is not positive"),
        ("fc\n1\n2\n7\n", {"high": 5}, "row 4: 7 is above high"),
        ("a,b\n1,5\n2,4\n7,9\n", {}, "Choose one with column"),
        ("fc\n1\n2\n", {}, "at least 3"),
        ("fc\n2\n2\n2\n", {}, "All values are 2"),
        ("fc\n1\n2\n7\n", {"laws": ["weibul"]}, "Did you mean 'weibull'"),
    ],
)
def test_bad_files(tmp_path, text, options, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(sr.ArgumentError, match=message):
        sr.fit(tmp_path / "t.csv", **options)


@pytest.mark.parametrize("bad", [np.nan, None, "12", np.inf])
def test_a_bad_value_is_named(bad):
    with pytest.raises(sr.ArgumentError, match=r"Row 2 of the data \(index 1\)"):
        sr.fit([1.0, bad, 3.0, 4.0])


def test_the_plot_and_the_print_show_the_candidates():
    law = sr.fit(TESTS)
    lines = {line.get_label(): line for line in law.plot(Figure().add_subplot()).lines}
    assert lines["data"].get_xdata().tolist() == sorted(TESTS)
    assert "Weibull" in lines
    assert all(name in str(law) for name, _, _ in law.ranking)
