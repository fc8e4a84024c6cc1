import os
import signal
import subprocess
import threading
import time
import uuid
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import dask
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from scipy import stats

import surrel as sr
from benchmarks.problems import CASES
from surrel._running import workers as workers_module
from surrel._running.workers import open_workers
from surrel.estimators import CMC
from tests.support import FAIR, ROUGH, Spy, wait_for

TRUTH = stats.norm.sf(3)


def problem(model, **options):
    return sr.Problem(model, [stats.norm()] * 2, fails_below=0, **options)


@pytest.fixture(scope="module")
def shared_client():
    config = {"distributed.scheduler.allowed-failures": 1}
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        dask.config.set(config),
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def client(shared_client):
    shared_client.wait_for_workers(2)  # an earlier test may have killed one
    return shared_client


def test_batches_complement_each_other():
    case = CASES["four_branch"]
    result = sr.estimate(case.problem(), batch=4, rng=0)
    assert result.n_calls < 70
    assert result.probability == pytest.approx(case.probability, rel=0.1)


def test_the_budget_caps_batches():
    spy = Spy(lambda x: 1 + np.sin(9 * x).sum())
    with ThreadPoolExecutor(3) as pool:
        result = sr.estimate(problem(spy), budget=13, batch=5, executor=pool, rng=0)
    assert (len(spy.points), result.n_calls, result.status) == (13, 13, "budget spent")


def test_a_free_worker_does_not_wait_for_the_slowest():
    released = threading.Event()

    def model(x):
        if len(spy.points) == 10:
            released.set()
        elif not x.any():  # the first run ends only after nine later ones have started
            assert released.wait(120)
        return 3 - x[0]

    spy = Spy(model)
    result = sr.estimate(
        problem(spy, on_crash="stop"), FAIR, executor=(pool := ThreadPoolExecutor(2)), rng=0
    )
    pool.shutdown()
    assert np.flatnonzero(~result.x.any(axis=1))[0] >= 8


def test_an_error_waits_for_the_runs_under_way():
    started = threading.Barrier(3)

    def model(x):
        started.wait(60)
        time.sleep(0.3 * x.any())
        return 3 - x[0] if x.any() else None

    with ThreadPoolExecutor(3) as pool, pytest.raises(sr.ModelError) as caught:
        sr.estimate(problem(model, on_crash="stop"), executor=pool, rng=0)
    assert caught.value.result.n_calls == 2


def test_an_estimator_gives_the_same_answer_on_any_executor():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for vectorized in False, True:
            plane = problem(lambda x: 1 - x[..., 0], vectorized=vectorized)  # as in a notebook
            ours, theirs = (
                sr.estimate(plane, CMC(), budget=99, rng=0, executor=e) for e in (None, pool)
            )
            assert ours.interval == theirs.interval


def test_local_workers_survive_a_point_that_kills_its_process():
    deadly = problem(lambda x: 3 - x[0] if x.any() else os._exit(1))
    result = sr.estimate(deadly, ROUGH, budget=6, executor=2, rng=0)
    assert list(result.crashes.values()) == [
        "RuntimeError: The worker process died during this run."
    ]
    assert np.isfinite(result.y).sum() == 5


def test_a_broken_pool_is_explained():
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        pytest.raises(sr.ModelError, match="whole pool"),
    ):
        sr.estimate(problem(lambda x: os._exit(1)), executor=pool)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"executor": "local"}, "executor"),
        ({"batch": 0}, "batch"),
        ({"executor": 2}, "cannot be sent"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    lock = threading.Lock()
    with pytest.raises(sr.ArgumentError, match=message):
        sr.estimate(problem(lambda x: lock), **options)


def test_a_worker_keeps_its_model_and_repeated_draws_are_noticed():
    rng = np.random.default_rng(0)
    noisy = problem(lambda x: 1 - rng.normal())
    result = sr.estimate(noisy, CMC(), budget=600, executor=2, rng=0)
    assert result.probability == pytest.approx(stats.norm.sf(1), abs=0.06)
    assert not result.converged
    assert "repeated each other's random numbers" in result.warnings[-1]


@pytest.mark.parametrize("seeded", [True, False])
def test_dask_notices_only_draws_that_repeat(client, seeded, tmp_path):
    idle, cache = np.random.default_rng(0), {}

    def model(x):
        rng = cache.setdefault("rng", np.random.default_rng(1 if seeded else None))
        # A generator that a run made shows that it is drawn from only in that worker's second run.
        cache["runs"] = cache.get("runs", 0) + 1
        if cache["runs"] == 2:
            (tmp_path / str(os.getpid())).touch()
        if cache["runs"] >= 2 and len(list(tmp_path.iterdir())) < 2:
            time.sleep(1)  # the other may take seconds to load
        return rng.normal() if idle else None

    result = sr.estimate(problem(model), CMC(), budget=60, executor=client, rng=0)
    assert len(set(result.y)) >= 30
    assert any("repeated" in warning for warning in result.warnings) == seeded


def test_a_subprocess_that_is_stopped_before_the_study_is_no_crash():
    def model(x):
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        subprocess.run(["sh", "-c", "kill $$"], check=True)

    with pytest.raises(sr.Interrupted) as caught:
        sr.estimate(problem(model), CMC(), budget=1, rng=0)
    assert caught.value.result.n_calls == 0


def test_dask_keeps_the_runs_under_way_after_an_error(client, tmp_path):
    def model(x):
        (tmp_path / str(x[0])).touch()
        wait_for(lambda: len(list(tmp_path.iterdir())) > 1)
        if x[0] == min(float(path.name) for path in tmp_path.iterdir()):
            return None
        time.sleep(1)
        return 1.0

    with pytest.raises(sr.ModelError) as caught:
        sr.estimate(problem(model, on_crash="stop"), CMC(), budget=2, executor=client, rng=0)
    assert caught.value.result.y.tolist() == [1]


@pytest.mark.parametrize("kind", ["dask", "threads"])
def test_an_interrupt_ends_the_programs_on_a_borrowed_executor(client, tmp_path, kind):
    command = ["sh", "-c", "echo $$ > pid; exec sleep 60"]
    model = sr.Program(command, sr.Output(json="y"), folder=tmp_path)

    def pids():
        return [int(text) for path in tmp_path.glob("*/pid") if (text := path.read_text())]

    def interrupt():
        wait_for(lambda: len(pids()) == 2)
        os.kill(os.getpid(), signal.SIGINT)

    slow = sr.Problem(model, {"a": stats.norm()}, fails_above=1)
    with ThreadPoolExecutor(2) as pool:
        threading.Thread(target=interrupt).start()
        with pytest.raises(sr.Interrupted):
            sr.estimate(slow, CMC(), budget=9, batch=4, executor=client if kind == "dask" else pool)
        assert [psutil.pid_exists(pid) for pid in pids()] == [False] * 2


def test_a_cluster_without_workers_is_reported(caplog, monkeypatch):
    monkeypatch.setattr(workers_module, "_ROLL_CALL_SECONDS", 0)
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, processes=False, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        study = pool.submit(sr.estimate, problem(np.sum), CMC(), budget=2, executor=client)
        wait_for(lambda: "no worker is left" in caplog.text)
        cluster.scale(1)
        assert study.result().n_calls == 2


def test_dask_runs_the_same_point_every_time(client):
    for executor in client, client.get_executor():
        workers = open_workers(lambda x: uuid.uuid4(), executor)
        futures = [workers.submit(np.zeros(2)) for _ in range(8)]
        assert (len({future.result() for future in futures}), workers.count) == (8, 2)


def test_dask_with_a_worker_killed_in_mid_run(client, tmp_path):
    def model(x):
        (tmp_path / f"attempt-{uuid.uuid4()}").touch()
        if not x.any() and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), 9)
        return 3 - x[0]

    result = sr.estimate(problem(model), executor=client, rng=0)
    assert result.converged
    assert result.probability == pytest.approx(TRUTH, rel=0.04)
    assert (
        len(list(tmp_path.glob("attempt-*"))) > result.n_calls == len(np.unique(result.x, axis=0))
    )


def test_dask_with_a_point_that_always_kills_its_worker(client):
    deadly = problem(lambda x: 3 - x[0] if x.any() else os.kill(os.getpid(), 9))
    result = sr.estimate(deadly, ROUGH, budget=5, executor=client, batch=1, rng=0)
    assert "KilledWorker" in result.crashes[0]
    assert np.isnan(result.y).tolist() == [True, False, False, False, False]
