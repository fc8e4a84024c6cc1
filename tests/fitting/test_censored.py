"""Values that are only bounds: run-outs, detection limits and intervals."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import surrel as sr

FAILED = [2.1e5, 3.3e5, 3.9e5, 4.4e5, 5.8e5, 6.1e5, 7.7e5, 8.9e5, 1.21e6, 1.5e6]
STOPPED = [5e4, 6e5, 2e6, 2e6, 2.5e6]
LIVES = FAILED + STOPPED
IS_RUN_OUT = [False] * len(FAILED) + [True] * len(STOPPED)
RUN_OUTS = stats.CensoredData(FAILED, right=STOPPED)
MIXED = {
    "uncensored": [3.1, 4.2, 4.9, 6.3],
    "left": [2.5, 3],
    "right": [6, 7],
    "interval": [[4, 5]],
}
FAMILIES = {
    "normal": stats.norm,
    "lognormal": stats.lognorm,
    "gumbel": stats.gumbel_r,
    "gumbel_min": stats.gumbel_l,
    "weibull": stats.weibull_min,
    "frechet": stats.invweibull,
}


def log_likelihood(law, uncensored=(), left=(), right=(), interval=()):
    with np.errstate(all="ignore"):
        terms = [*map(law.logpdf, uncensored), *map(law.logcdf, left), *map(law.logsf, right)]
        return sum([*terms, *(np.log(law.cdf(b) - law.cdf(a)) for a, b in interval)])


def test_the_likeliest_candidates_and_their_weights_are_scipys():
    data, logs = stats.CensoredData(**MIXED), {}
    ranking = sr.fit(data, laws=list(FAMILIES), doubt=False).ranking
    for name, _, law in ranking:
        family = FAMILIES[name]
        theirs = family(*family.fit(data, **{"floc": 0} if family.shapes else {}))
        assert law.ppf([0.01, 0.99]) == pytest.approx(theirs.ppf([0.01, 0.99]), rel=2e-3)
        logs[name] = log_likelihood(theirs, **MIXED)
    weights = special.softmax(list(logs.values()))
    assert [weight for _, weight, _ in ranking] == pytest.approx(weights, rel=1e-4)


@pytest.mark.parametrize(
    "data",
    [MIXED, {"uncensored": [3.1, 4.2, 4.9, 5.2, 5.5], "right": [6] * 20}],
    ids=["mixed", "heavy"],
)
@pytest.mark.parametrize("name", ["normal", "gumbel", "weibull"])
def test_the_fit_is_the_posterior_average(name, data):
    law, best = (sr.fit(stats.CensoredData(**data), laws=name, doubt=d) for d in (True, False))
    best = best.ranking[0].law
    # The prior is flat in the location and in the logarithm of the scale, up to its limit.
    shift, stretch = np.meshgrid(np.linspace(-60, 60, 1_601), np.geomspace(0.1, 10, 64))
    if name == "weibull":
        scale = 1 / best.args[0]
        laws = stats.weibull_min(
            1 / (scale * stretch), scale=best.kwds["scale"] * np.exp(scale * shift)
        )
    else:
        location, scale = best.args
        laws = FAMILIES[name](location + scale * shift, scale * stretch)
    weights = special.softmax(log_likelihood(laws, **data))
    for q in 0.3, 1e-2, 1e-4:
        with np.errstate(over="ignore"):
            tails = laws.cdf(law.ppf(q)), laws.sf(law.isf(q))
        assert [np.sum(weights * tail) for tail in tails] == pytest.approx([q, q], rel=0.01)


def test_narrow_intervals_are_exact_values():
    narrow = stats.CensoredData(interval=np.outer(FAILED, [1 - 1e-5, 1 + 1e-5]))
    tails = [1e-6, 1e-3, 0.5, 1 - 1e-6]
    laws = ["lognormal", "weibull", "frechet"]
    found, exact = (sr.fit(data, laws=laws) for data in (narrow, FAILED))
    assert exact.cdf(found.ppf(tails)) == pytest.approx(tails, rel=5e-3)


def test_a_large_sample_below_a_detection_limit_finds_its_distribution():
    truth = sr.lognormal(10, cov=0.6)
    values = truth.ppf((np.arange(400) + 0.5) / 400).clip(8)
    assert "left_censored=8." in sr.fit(values).warnings[0]
    law = sr.fit(values, left_censored=8, laws=["lognormal", "normal"])
    assert (law.ranking[0].name, law.warnings) == ("lognormal", ())
    assert law.ppf([0.05, 0.5, 0.99]) == pytest.approx(truth.ppf([0.05, 0.5, 0.99]), rel=0.02)


def table(tmp_path, marks, heading="status"):
    rows = (f"{life:.0f},{marks[out]}" for life, out in zip(LIVES, IS_RUN_OUT, strict=True))
    (tmp_path / "t.csv").write_text("\n".join([f"cycles,{heading}", *rows]))
    return tmp_path / "t.csv"


def test_all_ways_to_mark_run_outs_agree(tmp_path):
    def fractile(*data, **options):
        law = sr.fit(*data, laws="weibull", **options)
        assert "5 right-censored" in str(law)
        assert not law.warnings
        return law.ppf(1e-3)

    cells = (f"{'>' * out}{life:.0f}" for life, out in zip(LIVES, IS_RUN_OUT, strict=True))
    (tmp_path / "bounds.csv").write_text("\n".join(["cycles", *cells]))
    columns = {"cycles": LIVES, "broke": np.logical_not(IS_RUN_OUT).astype(float)}
    found = [
        fractile(LIVES, right_censored=np.array(IS_RUN_OUT)),
        fractile(tmp_path / "bounds.csv"),
        fractile(table(tmp_path, ["", "Run-out"]), right_censored={"Status": "RunOut"}),
        fractile(columns, "cycles", right_censored={"broke": 0}),
    ]
    assert found == pytest.approx([fractile(RUN_OUTS)] * 4)


@pytest.mark.parametrize(
    ("heading", "marks", "words"),
    [
        ("result", ["Failure", "RunOut"], "row 12: 'RunOut' under 'result'"),
        ("note", ["", "did not fail"], "right_censored"),
        ("remark", ["", "<"], "left_censored"),
        ("Censored?", [0, 1], "may mark censored values"),
        ("failed", ["yes", "no"], "may mark censored values"),
    ],
)
def test_a_column_that_looks_like_a_mark_is_warned_of(tmp_path, heading, marks, words):
    path = table(tmp_path, marks, heading)
    assert words in sr.fit(path, "cycles", laws="lognormal").warnings[0]
    assert not sr.fit(path, "cycles", laws="lognormal", right_censored=False).warnings


@pytest.mark.parametrize(("heading", "marks"), [("batch", "AB"), ("failure", ["weld", "plate"])])
def test_other_columns_are_not(tmp_path, heading, marks):
    assert not sr.fit(table(tmp_path, marks, heading), laws="lognormal").warnings


def test_a_second_spelling_of_the_mark_is_warned_of():
    data = {"cycles": LIVES, "end": ["F"] * 10 + ["RunOut"] * 4 + ["suspended"]}
    law = sr.fit(data, "cycles", laws="lognormal", right_censored={"end": "RunOut"})
    assert "'suspended'" in law.warnings[0]


def test_censored_data_get_the_other_warnings():
    def warning(exact):
        return sr.fit(stats.CensoredData(exact, right=[31, 32]), laws="normal").warnings[0]

    usual = [30.1, 31.4, 29.2, 30.7, 32.3, 28.8, 30.4, 31.1, 29.6, 30.9]
    assert "3.02 lies far" in warning([*usual, 3.02])
    assert "-999 looks like a code" in warning([*usual, -999])
    assert "No candidate" in warning([*usual, *np.subtract(usual, 20)])
    assert "3 uncensored values" in warning(usual[:3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"right_censored": "end"}, '{"end": "RunOut"}'),
        ({"right_censored": {"ends": "R"}}, "Did you mean 'end'"),
        ({"right_censored": {"end": "S"}}, "holds 'F', 'R'"),
        ({"right_censored": [0, 1] * 7 + [1]}, "True or False for each of the 15"),
        ({"right_censored": {"end": "R"}, "left_censored": {"end": "R"}}, "both a lower and"),
        ({"right_censored": 3e5}, "at least 3 values that are exact"),
        ({"right_censored": {"end": "R"}, "high": 2e6}, "above high"),
    ],
)
def test_bad_marks(options, message):
    with pytest.raises(sr.ArgumentError, match=message):
        sr.fit({"cycles": LIVES, "end": ["F"] * 10 + ["R"] * 5}, "cycles", **options)


def test_the_plot_has_kaplan_and_meiers_ranks():
    axes = sr.fit(RUN_OUTS, laws="weibull").plot(Figure().add_subplot())
    lines = {line.get_label(): line for line in axes.lines}
    steps = stats.ecdf(RUN_OUTS).cdf
    middles = (steps.evaluate(FAILED) + steps.evaluate(np.subtract(FAILED, 1))) / 2
    assert special.ndtr(lines["data"].get_ydata()) == pytest.approx((15 * middles + 0.5) / 16)
    assert lines["at least"].get_xdata().tolist() == STOPPED
