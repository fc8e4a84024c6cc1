"""One study of the truss answers a design review."""

import shutil

import pytest

import surrel as sr
from benchmarks.problems import CASES
from surrel.estimators import IS
from tests.support import ROOT

EXAMPLES = ROOT / "cases"


def direct(**change):
    """From the closed-form deflection, with no surrogate."""
    return sr.estimate(CASES["truss"].problem().changed(**change), IS(), budget=300_000, rng=0)


def test_the_truss_review(surrel, tmp_path):
    shutil.copy(EXAMPLES / "truss.py", tmp_path)
    (tmp_path / "review").mkdir()
    shutil.copy(EXAMPLES / "review/study.toml", tmp_path / "review")
    reply = surrel("run", "review", "--json")
    answers = reply.data
    assert (reply.code, answers["verdict"]) == (0, "misses")
    assert answers["n_calls"] + answers["quantile"]["n_calls"] <= 120
    at_quantile = direct(fails_below=0.12 - answers["quantile"]["value"])
    assert at_quantile.probability == pytest.approx(1e-4, rel=0.08)

    thicker, laxer = answers["what_if"].values()
    truth = direct(inputs={"x2": sr.lognormal(2.4e-3, cov=0.1)}).probability
    assert thicker["probability"] == pytest.approx(truth, rel=0.3)
    truth = direct(fails_below=-0.01).probability
    assert laxer["probability"] == pytest.approx(truth, rel=0.3)
    assert laxer["status"] == "extrapolated"  # the study stopped at its verdict

    drivers = answers["drivers"]
    assert set(list(drivers["importance"])[:2]) == {"A1", "E1"}
    above, below = (direct(inputs={"x6": sr.gumbel(5e4 + h, 7.5e3)}) for h in (3e3, -3e3))
    slope = (above.probability - below.probability) / 6e3
    assert drivers["by_mean"]["P3"] == pytest.approx(slope, rel=0.15)
    low, high = answers["audit"]["interval"]
    assert low < 1.518e-3 < high

    page = tmp_path / "review/study.html"
    for text in "misses the target", "Which limit", "What drives", "13 cm are", "40 more real runs":
        assert text in page.read_text(encoding="utf-8")


def test_a_review_is_reported_again_without_the_model(surrel, tmp_path, quick_study):
    (tmp_path / "study.toml").write_text(quick_study + "[review]\nquantile = 1e-4\naudit = 40\n")
    answers = surrel("run", "--json").data
    (tmp_path / "study.html").unlink()
    (tmp_path / "model.py").unlink()
    assert surrel("report", "--json").data == answers
    assert "Which limit" in (tmp_path / "study.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ("[review]\nquantile = 2.0", "review.quantile"),
        ("[review]\naudit = 3", "review.audit"),
        ("[[review.what_if]]\nname = 'a'\ninputs.lod = 1.0", "Did you mean 'load'"),
        ("[[review.what_if]]\nname = 'a'\ninputs.length = 3.0", "must be random"),
    ],
)
def test_a_bad_review_is_refused_before_any_run(surrel, tmp_path, addition, message):
    surrel("init")
    with (tmp_path / "study.toml").open("a") as file:
        file.write(addition)
    reply = surrel("run")
    assert (reply.code, message in reply.err) == (2, True)
    assert not (tmp_path / "study.jsonl").exists()


def test_a_target_and_a_start_in_the_study_file(surrel, tmp_path, quick_study):
    (tmp_path / "study.toml").write_text("target = 0.05\n" + quick_study)
    first = surrel("run", "--json")
    assert (first.code, first.data["status"], first.data["verdict"]) == (0, "decided", "meets")
    heavier = "start = 'study.jsonl'\n" + quick_study.replace("mean = 1000", "mean = 1050")
    (tmp_path / "heavier.toml").write_text(heavier)
    assert f"and {first.data['n_calls']} made before" in surrel("run", "heavier.toml").out
