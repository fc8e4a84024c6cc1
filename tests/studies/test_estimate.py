"""What `estimate` promises whatever the method: refusals, rescue, repeatability, display."""

import dataclasses
import pickle
import random
import subprocess
import sys

import gpytorch
import numpy as np
import pytest
import sklearn.svm  # noqa: F401  (importing it draws from Python's own generator)
import threadpoolctl
import torch
from scipy import stats

import surrel as sr
from surrel.estimators import AST, CMC
from tests.support import ROUGH, Spy, plane, standard_problem


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 0}, "budget"),
        ({"budget": 10.5}, "budget"),
        ({"budget": True}, "budget"),
        ({"budget": 5_000}, "at most 2,000"),
        ({"rng": "seed"}, "rng"),
        ({"rng": -1}, "rng"),
        ({"progress": "yes"}, "progress"),
        ({"method": 100}, "budget=100"),
        ({"method": AST}, r"AST\(\)"),
        ({"method": sr.surrogates.Kriging()}, "method must be"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(options, message):
    model = Spy(lambda u: u[:, 0])
    with pytest.raises(sr.ArgumentError, match=message):
        sr.estimate(standard_problem(model), **options)
    assert not model.points


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"surrogate": "krigging"}, "Did you mean 'kriging'"),
        ({"criterion": AST()}, "score method"),
        ({"inner": AST}, "Call it"),
        ({"tolerance": 5}, "tolerance"),
    ],
)
def test_bad_parts_are_refused_at_construction(options, message):
    with pytest.raises(sr.ArgumentError, match=message):
        sr.ActiveLearning(**options)


def test_too_many_inputs_are_refused():
    with pytest.raises(sr.ArgumentError, match=r"at most 1,000 random variables.*AST"):
        sr.estimate(plane(3, dim=1_001))


@pytest.mark.parametrize("method", [None, AST()])
def test_an_interrupt_keeps_the_runs(method):
    def model(x):
        if len(spy.points) == 10:
            raise KeyboardInterrupt
        return 3 - x[0]

    spy = Spy(model)
    with pytest.raises(KeyboardInterrupt) as caught:
        sr.estimate(sr.Problem(spy, [stats.norm()] * 2, fails_below=0), method, rng=0)
    result = caught.value.result
    assert (result.status, result.converged) == ("interrupted", False)
    assert np.array_equal(result.x, spy.points[:9])
    assert np.array_equal(result.y, 3 - result.x[:, 0])


def test_a_faulty_part_does_not_lose_the_runs():
    class Faulty:
        def fit(self, data, rng, previous):
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError) as caught:
        sr.estimate(plane(3), sr.ActiveLearning(Faulty()), rng=0)
    assert caught.value.result.n_calls == len(caught.value.result.y) == 7


@pytest.fixture
def two_threads():
    """CI starts with one, which would hide a limit that surrel left behind."""
    with threadpoolctl.threadpool_limits(2):
        yield


@pytest.mark.parametrize(
    "method", [ROUGH, sr.ActiveLearning("svm", inner="nais", tolerance=0.3), AST()]
)
@pytest.mark.usefixtures("two_threads")
def test_the_seed_decides_and_global_state_is_untouched(method):
    def state():
        numpy_state = np.random.get_state()  # noqa: NPY002
        pools = {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
        return pools, [
            (numpy_state[1].tobytes(), numpy_state[2]),
            random.getstate(),
            torch.get_rng_state().numpy().tobytes(),
            (torch.get_default_dtype(), torch.get_num_threads(), torch.is_grad_enabled()),
            gpytorch.settings.max_cholesky_size.value(),
        ]

    pools, before = state()
    problem = standard_problem(lambda u: 2 - u[:, 0] + np.sin(u[:, 1]))
    seeds = 1, np.random.default_rng(1), 2
    first, again, other = (sr.estimate(problem, method, budget=12, rng=seed) for seed in seeds)
    assert state()[1] == before
    assert pools.items() <= state()[0].items()
    assert (first.interval, first.x.tolist()) == (again.interval, again.x.tolist())
    assert first.x.tolist() != other.x.tolist()


def test_progress_is_quiet_off_a_terminal(capsys):
    sr.estimate(plane(3), ROUGH, budget=8, rng=0)
    assert capsys.readouterr() == ("", "")


def test_progress_shows_runs_estimate_and_interval(capsys):
    result = sr.estimate(plane(3), budget=9, rng=0, progress=True)
    shown = capsys.readouterr().err
    assert "9 of at most 9 runs" in shown
    assert f"{result.probability:.3e} ({result.interval[0]:.2e} to" in shown


def test_importing_surrel_loads_nothing_heavy():
    code = (
        "import sys, surrel; print({'torch', 'sklearn', 'rich', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_result_is_frozen_and_shows_itself():
    result = sr.estimate(plane(1), CMC(), budget=1e3, rng=0)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.probability = 0
    with pytest.raises(ValueError, match="read-only"):
        result.x[0] = 0
    assert f"{result.probability:.3e} (converged)" in str(result)
    assert "&lt;b&gt;" in dataclasses.replace(result, warnings=("<b>",))._repr_html_()
    assert "no error control" in str(dataclasses.replace(result, interval=None))


def test_the_surrogate_answers_in_the_users_units():
    problem = sr.Problem(lambda a, b: a * b, {"a": sr.lognormal(2, 0.2), "b": 5}, fails_above=14)
    result = pickle.loads(pickle.dumps(sr.estimate(problem, rng=0)))
    value, low, high = result.surrogate.predict([[2.5, 5], [3, 5]])
    assert value == pytest.approx([12.5, 15], rel=1e-3)
    assert np.all((low < value) & (value < high))
    assert result.surrogate.failure_chance([[2.5, 5], [3, 5]]) == pytest.approx([0, 1], abs=1e-3)
    left_out = result.surrogate.leave_one_out()
    assert left_out.observed == pytest.approx(result.y)
    assert left_out.q2 > 0.999
    assert np.array_equal(left_out.errors > 0, left_out.observed > left_out.predicted)
    assert result.history[-1] == (result.n_calls, result.probability, result.interval)
    with pytest.raises(sr.ArgumentError, match="outside the range"):
        result.surrogate.predict([-1, 5])
