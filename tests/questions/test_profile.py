"""Where and when an array fails, against closed forms."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import surrel as sr
from benchmarks.questions.profiles import chain, process
from surrel.estimators import AST, CMC, FORM, IS
from tests.support import FAIR, covers, plane

tail = stats.norm.sf
LIMITS = np.array([9.0, 4.2, 3.0, 3.4, 5.0])


def holds(found, each, cumulative):
    """Whether both bands, a little stretched as for one seed, hold the truth throughout."""
    bands = (found.low, each, found.high), (found.cumulative_low, cumulative, found.cumulative_high)
    return all(np.all((low / 1.2 <= true) & (true <= 1.2 * high)) for low, true, high in bands)


@pytest.fixture(scope="module")
def learned():
    """Each entry is a standard normal that mixes a load and a field, with a limit of its own."""
    soil = sr.field(stats.norm(), np.linspace(0, 1, 5), length=3.0, correlation="gaussian")
    problem = sr.Problem(
        lambda load, soil: 0.6 * load + 0.8 * soil,
        {"load": stats.norm(), "soil": soil},
        fails_above=LIMITS,
    )
    return problem, sr.estimate(problem, budget=25, rng=0)


def test_a_learned_chain_under_a_common_load():
    problem, each, cumulative = chain(4)
    result = sr.estimate(problem, budget=30, rng=0)
    found = sr.profile(result)
    assert holds(found, each, cumulative)
    assert found.probability[1:3] == pytest.approx(each[1:3], rel=0.15)
    assert (found.probability[0], found.low[0]) == (0, 0)  # a millionth as likely as the chain
    assert found.high[0] < 1e-3 * result.probability
    assert found.cumulative[-1] == result.probability
    assert (found.cumulative_low[-1], found.cumulative_high[-1]) == result.interval
    load, strength = found.failing_inputs.values()
    assert found.failing_output == pytest.approx(load / strength, abs=0.01)
    assert found.failing_output[each.argmax()] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("method", "budget"), [(CMC(), 50_000), (IS(), 10_000), (AST(), 10_000)])
@pytest.mark.parametrize("both_sides", [False, True])
def test_a_sampled_process_over_time(method, budget, both_sides):
    problem, each, cumulative = process(both_sides=both_sides)
    result = sr.estimate(problem, method, budget=budget, rng=0)
    found = sr.profile(result)
    assert holds(found, each, cumulative)
    assert found.cumulative[-1] == result.probability
    assert found.high[0] < result.probability
    assert found.failing_output == pytest.approx(found.failing_inputs["signal"])
    assert np.any(np.abs(found.failing_output) > problem.fails_above)


def test_a_learned_band_among_named_outputs():
    problem = sr.Problem(
        lambda x: {"peak": x[0], "sway": x[0] * np.array([0.8, 1]), "sag": x * np.ones(2)},
        [stats.norm()],
        fails_above={"peak": 2.5, "sway": 3.0, "sag": 50},
        fails_below={"sway": -2.8},
    )
    result = sr.estimate(problem, budget=12, rng=0)
    each = tail([3 / 0.8, 3]) + tail([2.8 / 0.8, 2.8])
    found, remote = sr.profile(result, output="sway"), sr.profile(result, output="sag")
    assert found.probability == pytest.approx(each, rel=0.1)
    assert holds(found, each, each)
    assert found.failing_inputs["x0"] == pytest.approx(-2.8, abs=0.01)
    assert (remote.failing_output, remote.cumulative[-1]) == (None, 0)
    assert "below" in str(remote)
    for output in None, "peak":
        with pytest.raises(sr.ArgumentError, match="'sway', 'sag'"):
            sr.profile(result, output=output)


def test_entries_that_never_failed_get_the_bound_of_the_runs():
    problem = sr.Problem(lambda x: x * [0, 1], [stats.norm()], fails_above=2, vectorized=True)
    found = sr.profile(sr.estimate(problem, CMC(), budget=10_000, rng=0))
    assert (found.probability[0], found.low[0]) == (0, 0)
    assert found.high[0] == pytest.approx(3.7e-4, rel=0.15)
    result = sr.estimate(problem.changed(fails_above=9), CMC(), budget=100, rng=0)
    assert list(sr.profile(result).high) == [result.interval[1]] * 2


def test_crashes_belong_to_no_entry(tmp_path):
    def model(x):
        return np.where(x[:, :1] < -2, np.nan, x[:, :1] * [1, 0.5])

    problem = sr.Problem(model, {"x": [stats.norm()] * 30}, fails_above=2, vectorized=True)
    result = sr.estimate(problem, CMC(), budget=5_000, rng=0)
    found = sr.profile(result)
    assert found.cumulative[-1] == pytest.approx(tail(2), rel=0.25)
    assert "belongs to no entry" in found.warnings[-1]
    sr.report(problem, result, tmp_path / "page.html")
    assert "x[29]" not in (tmp_path / "page.html").read_text(encoding="utf-8").split("Crashed")[1]


def test_what_has_no_profile_is_refused():
    with pytest.raises(sr.ArgumentError, match="array output"):
        sr.profile(sr.estimate(plane(1), CMC(), budget=100, rng=0))
    with pytest.raises(sr.ArgumentError, match="no sample"):
        sr.profile(sr.estimate(process()[0], FORM(), rng=0))
    limits = {"fails_above": {"a": 1, "b": 1}, "system": "parallel"}
    problem = sr.Problem(lambda x: {"a": x, "b": x[0]}, [stats.norm()] * 2, **limits)
    with pytest.raises(sr.ArgumentError, match="while the design does not"):
        sr.profile(sr.estimate(problem, CMC(), budget=100, rng=0))


def test_the_surrogate_predicts_every_entry(learned):
    problem, result = learned
    x = {"load": [0.0, 1.0], "soil": np.zeros(5)}
    assert result.surrogate.predict(x).value == pytest.approx(np.outer([0, 0.6], [1] * 5), abs=0.01)
    check = result.surrogate.leave_one_out()
    assert check.predicted == pytest.approx(check.observed, abs=0.01)
    assert np.all(np.isclose(check.observed[:, None], result.y).any(axis=1))
    assert (
        sr.plots.limit_state(problem, result, Figure().subplots()).get_ylabel() == "soil (term 1)"
    )


def test_the_other_questions_with_a_limit_for_each_entry(learned):
    problem, result = learned
    assert sr.drivers(result).importance == pytest.approx({"soil": 0.64, "load": 0.36}, abs=0.03)
    raised = sr.what_if(result, problem.changed(fails_above=[9, 9, 3.3, 9, 9]))
    assert covers(raised, tail(3.3), slack=2)
    assert sr.profile(raised).probability.nonzero()[0].tolist() == [2]
    assert sr.audit(problem, result, budget=30, rng=0).details["agrees"]
    with pytest.raises(sr.ArgumentError, match="divide each entry by its limit"):
        sr.exceedance(result)


def test_the_other_questions_with_one_limit():
    problem = sr.Problem(lambda x: x * [1, 0.5, -0.5], [stats.norm()], fails_above=3)
    result = sr.estimate(problem, FAIR, budget=12, rng=0)
    curve = sr.exceedance(result, [2.5, 3.5])
    assert curve.probability == pytest.approx(tail([2.5, 3.5]), rel=0.1)
    assert sr.quantile(
        problem, tail(3.2), FAIR, start=result, budget=6, rng=0
    ).value == pytest.approx(3.2, 0.01)
    assert sr.estimate(problem, FAIR, start=result, target=0.1, budget=6, rng=0).verdict == "meets"


def test_the_report_shows_where(learned, tmp_path):
    sr.report(*learned, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    for text in "entry [2]", "points of soil", "soil at the most likely", "variance left out":
        assert text in page
    with pytest.raises(sr.ArgumentError, match="for the 5 entries"):
        sr.report(*learned, tmp_path / "page.html", points=[1, 2])


def test_the_plots_follow_the_points():
    problem = process(4)[0]
    found = sr.profile(sr.estimate(problem, IS(), rng=0))
    each, so_far = sr.plots.profile(found, Figure().subplots(), points=[0, 1, 2, 4]).lines
    assert so_far.get_xydata() == pytest.approx(np.c_[[0, 1, 2, 4], found.cumulative])
    assert each.get_ydata()[-1] == found.probability[-1]
    corners = [[0, 7, 0], [1, 7, 0], [0, 7, 1], [1, 7, 1]]
    (image,) = sr.plots.profile(found, Figure().subplots(), points=corners).images
    assert image.get_array()[-150, -150] == found.probability[3]
    line = sr.plots.failing_field(problem, found, "signal", Figure().subplots()).lines[0]
    assert line.get_xdata() == pytest.approx(np.linspace(0, 2, 4))
