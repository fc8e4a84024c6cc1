import numpy as np
import pytest
from scipy.special import ndtr

import surrel as sr
from benchmarks.problems import solvers, truths
from benchmarks.problems.reference import Case, standard
from benchmarks.yardstick import comparison, report, study, suite, versions
from benchmarks.yardstick.__main__ import parse

TRUTH = 1e-3


def row(seed=0, ratio=1.0, **changes):
    estimate = ratio * TRUTH
    fields = {"seed": seed, "truth": TRUTH, "cov": 0.0, "status": "converged", "runs": 50}
    fields |= {"probability": estimate, "interval": (estimate / 1.05, estimate * 1.05)}
    return fields | {"seconds": 1.0, "model_seconds": 0.0} | changes


def ten(changed=0, **changes):
    return [row(seed, **(changes if seed < changed else {})) for seed in range(10)]


TRACEBACK = 'Traceback:\n  File "a.py", line 1\n    f()\nValueError: empty\nA note\n'
RAISED = {"status": "raised", "runs": 5, "traceback": TRACEBACK}
UNFINISHED = {"status": "budget spent"}


@pytest.mark.parametrize(
    ("base", "candidate", "expected"),
    [
        (ten(), ten(), []),
        (ten(), ten(10, runs=60), ["runs"]),
        (ten(), ten(10, runs=51), []),
        (ten(), ten(2, runs=200), []),
        (ten(10, runs=60), ten(), []),
        (ten(), ten(10, seconds=2.0), ["time"]),
        (ten(), ten(8, **UNFINISHED), ["not converged"]),
        (ten(), ten(5, **UNFINISHED), []),
        (ten(), ten(8, ratio=1.1), ["not covered", "error"]),
        (ten(), ten(10, interval=(0.0, 1.0)), ["interval"]),
        (ten(), ten(1, ratio=0.5), ["worst error"]),
        (ten(), ten(1, ratio=0.0), ["worst error"]),
        (ten(), ten(1, ratio=0.5, **UNFINISHED), []),
        (ten(1, ratio=0.6), ten(1, ratio=0.5), []),
        (ten(10, cov=0.07), ten(10, ratio=1.04, cov=0.07), []),
        (ten(), ten(1, **RAISED), ["raises"]),
        (ten(10, **RAISED), ten(10, runs=200), []),
    ],
)
def test_a_problem_is_flagged_only_for_what_is_worse(base, candidate, expected):
    assert comparison.compare({"a": base}, {"a": candidate})[0] == {"a": expected}


def test_the_p_value_is_that_of_fishers_exact_test():
    _, pooled = comparison.compare({"a": ten()}, {"a": ten(3, **UNFINISHED)})
    assert pooled[1].p_value == pytest.approx(10 * 9 * 8 / (20 * 19 * 18), rel=0.1)


def test_pooling_finds_a_loss_that_no_problem_shows_alone():
    base, candidate = (dict.fromkeys("abcd", ten(n, **UNFINISHED)) for n in (0, 3))
    faults, pooled = comparison.compare(base, candidate)
    assert not any(faults.values())
    assert [test.measure.name for test in pooled if test.worse] == ["not converged"]


def test_coverage_allows_for_the_error_of_the_reference():
    assert [comparison.covered(row(ratio=1.15, cov=cov)) for cov in (0.01, 0.07)] == [False, True]


def test_the_report_compares_the_seeds_that_both_versions_have(capsys):
    results = [{"a": ten(), "b": ten()}, {"a": ten(1, **RAISED)[:4], "b": []}]
    assert report.show(["old", "new"], results)
    printed = capsys.readouterr().out
    assert "| `a` | 4 | 50 → 50 | 4 → 3 | 4 → 3 | 0 → 1 |" in printed
    assert printed.endswith("a, seed 0: ValueError: empty\nWorse: a.\n")


def test_a_study_that_raises_is_a_row():
    found = study.measure(Case("broken", lambda u: np.nan * u[:, 0], standard(2), TRUTH), 0, 20)
    assert found["status"] == "raised"
    assert found["runs"] > 0


def test_a_worker_refuses_another_copy_of_surrel(tmp_path):
    with pytest.raises(ImportError, match="not the copy"):
        study.start_worker(tmp_path / "surrel")


def test_an_edit_changes_the_digest(tmp_path):
    source = versions.export(versions.WORKING_TREE, tmp_path)
    assert versions.digest(source) == versions.digest(versions.ROOT / "surrel")
    (source / "__init__.py").write_text("")
    assert versions.digest(source) != versions.digest(versions.ROOT / "surrel")


@pytest.mark.parametrize("name", solvers.TUNING + solvers.HELD_OUT)
def test_a_solver_gives_the_same_output_whatever_ran_before(name):
    if missing := solvers.missing_packages(name):
        pytest.skip(f"needs {missing}")
    solver = truths.Solver(suite.case_of(name))
    u = 2 * np.random.default_rng(0).standard_normal((8, solver.dim))
    np.testing.assert_array_equal(solver.margins(u), solver.margins(u[::-1])[::-1])


def test_the_held_out_problems_run_only_when_named(monkeypatch):
    monkeypatch.setattr("sys.argv", ["yardstick"])
    assert set(parse().problems) & {*solvers.TUNING, *solvers.HELD_OUT} == set(solvers.TUNING)
    monkeypatch.setattr("sys.argv", ["yardstick", "--only", "held_out"])
    assert parse().problems == solvers.HELD_OUT


def test_the_reference_sampler_counts_each_limit_and_the_crashes():
    def model(x, y):
        return {"sum": y.sum() / 2, "x": np.nan if x > 3.2 else x}

    limits = {"fails_above": {"sum": 3.2}, "fails_below": {"x": -3.2}, "on_crash": "fail"}
    inputs = {"x": sr.normal(0, 1), "y": [sr.normal(0, 1)] * 4}
    tail = ndtr(-3.2)
    exact = 1 - (1 - tail) * (1 - 2 * tail)
    case = Case("three_modes", model, inputs, exact, statement=limits)
    found = truths.truth(case, np.random.default_rng(0))
    assert found["cov"] < 0.04
    assert found["probability"] == pytest.approx(exact, rel=4 * found["cov"])
    assert found["crashes"] == pytest.approx(1 / 3, abs=0.07)
