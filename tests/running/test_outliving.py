"""Studies that are killed or stopped while their programs run, and then resumed."""

import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import surrel as sr
from surrel._running.programs import attempt, interrupts, supervisor
from surrel.estimators import CMC
from tests.support import wait_for

# The solver waits for the file `go`, so that each test decides when it ends. It gives up in
# the end, or a test that fails would hang.
SOLVER = """
echo $$ > pid
for _ in $(seq 3000); do [ -e ../../go ] && break; sleep 0.02; done
echo "y = $1"
echo "$1" >> "$2"
"""
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload([__name__, "surrel._studies.estimate"])


class Site:
    """A study of two runs, with its folder."""

    def __init__(self, folder):
        self.folder, self.solver, self.log = folder, folder / "solver.sh", folder / "solves.log"
        self.solver.write_text(SOLVER)
        self.log.touch()
        (folder / "deck").write_text("{{a}}")
        (folder / "mesh").write_text("coarse")

    def run(self, method=CMC(), timeout=None, on_crash="learn", **options):  # noqa: B008
        model = sr.Program(
            ["sh", self.solver, "{{a}}", self.log],
            sr.Output(pattern=r"y = (\S+)"),
            templates={"deck": self.folder / "deck"},
            copy=[self.folder / "mesh"],
            timeout=timeout,
            folder=self.folder / "runs",
        )
        problem = sr.Problem(model, {"a": sr.normal(0, 1)}, fails_above=3, on_crash=on_crash)
        options = {"budget": 2, "executor": 2, "journal": self.folder / "study.jsonl"} | options
        return sr.estimate(problem, method, rng=0, **options)

    def start(self, solvers=2, **options):
        study = FORKS.Process(target=self.run, kwargs=options)
        study.start()
        wait_for(lambda: len(self.pids) == solvers == len(self.notes("pulse")))
        return study

    def kill(self, solvers=2, **options):
        (study := self.start(solvers, **options)).kill()
        study.join()

    def go(self):
        (self.folder / "go").touch()

    def notes(self, name):
        return sorted(self.folder.glob(f"runs/*/.surrel/{name}"))

    def edit_launches(self, **changes):
        for note in self.notes("launch"):
            note.write_text(json.dumps(json.loads(note.read_text()) | changes))

    def lines(self, event):
        events = map(json.loads, (self.folder / "study.jsonl").read_text().splitlines())
        return [line for line in events if line.get("event") == event]

    @property
    def pids(self):
        return [int(text) for path in self.folder.glob("runs/*/pid") if (text := path.read_text())]

    @property
    def supervisors(self):
        return [json.loads(note.read_text())["pid"] for note in self.notes("launch")]


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr(interrupts, "_AFTER_A_SIGNAL", 0.1)
    yield (site := Site(tmp_path))
    site.go()


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def assert_sound(result):
    assert (result.n_calls, result.crashes) == (2, {})
    assert result.y == pytest.approx(result.x[:, 0], abs=1e-14)


@pytest.mark.parametrize(("method", "executor"), [(CMC(), None), (CMC(), 2), (None, 2)])
def test_runs_that_finished_meanwhile_are_taken_up(site, method, executor):
    site.kill(executor or 1, method=method, executor=executor)
    site.go()
    wait_for(lambda: len(site.notes("end")) == (executor or 1))
    assert_sound(site.run(method, executor=executor))
    assert len(site.pids) == 2
    for line in site.lines("finished"):
        assert json.loads(Path(line["folder"], "inputs.json").read_text()) == {"a": line["x"][0]}


@pytest.mark.parametrize("host", [socket.gethostname(), "another-node"])
def test_runs_that_are_still_going_are_waited_for(site, host):
    site.kill()
    site.edit_launches(host=host)
    with ThreadPoolExecutor(1) as pool:
        resumed = pool.submit(site.run)
        time.sleep(0.3)
        site.go()
    assert_sound(resumed.result())
    assert len(site.pids) == 2


@pytest.mark.parametrize("fate", ["reused id", "silent node", "orphaned solver"])
def test_runs_that_died_are_made_again(site, monkeypatch, fate):
    monkeypatch.setattr(attempt, "_SILENT_SECONDS", 0.2)
    site.kill()
    old = site.pids
    for pid in site.supervisors + ([] if fate == "orphaned solver" else old):
        os.kill(pid, signal.SIGKILL)
    site.solver.write_text(SOLVER)  # saved again, but not edited
    with subprocess.Popen(["sleep", "60"]) as bystander, ThreadPoolExecutor(1) as pool:
        if fate == "reused id":
            site.edit_launches(pid=bystander.pid)
            for note in site.notes("pulse"):
                note.write_text(json.dumps({"pid": bystander.pid}))
        elif fate == "silent node":
            site.edit_launches(host="another-node")
        resumed = pool.submit(site.run)
        wait_for(lambda: len(site.pids) == 4 and not any(map(is_alive, old)))
        site.go()
        assert_sound(resumed.result())
        assert bystander.poll() is None
        bystander.kill()
    assert all(line["folder"].endswith(".2") for line in site.lines("finished"))


@pytest.mark.parametrize("name", ["solver.sh", "deck", "mesh"])
def test_the_runs_of_a_model_since_edited_are_ended_and_made_again(site, name):
    site.kill()
    old = site.pids
    with (site.folder / name).open("a") as file:
        file.write("true\n")
    with ThreadPoolExecutor(1) as pool:
        resumed = pool.submit(site.run)
        wait_for(lambda: len(site.pids) == 4)
        assert not any(map(is_alive, old))
        site.go()
    assert_sound(resumed.result())


def test_a_time_out_holds_while_the_study_is_away(site):
    site.kill(timeout=1.5)
    wait_for(lambda: len(site.notes("end")) == 2)
    assert not any(map(is_alive, site.pids))
    site.go()
    crashes = site.run(timeout=1.5).crashes
    assert ["timed out after 1.5 s" in error for error in crashes.values()] == [True] * 2


def test_a_crash_long_after_the_kill_is_taken_up(site):
    site.solver.write_text(SOLVER + "exit 3")
    site.kill()
    time.sleep(1.2)
    site.go()
    assert ["status 3" in error for error in site.run().crashes.values()] == [True] * 2
    assert len(site.pids) == 2


def test_a_shortened_time_out_counts_from_the_launch(site):
    site.kill()
    for note in site.notes("launch"):
        os.utime(note, (time.time() - 200,) * 2)
    assert ["timed out" in error for error in site.run(timeout=100).crashes.values()] == [True] * 2
    assert not any(map(is_alive, site.pids))


def test_a_supervisor_without_orders_starts_nothing(tmp_path):
    (tmp_path / ".surrel").mkdir()
    torn = b'{"command": ["touch", "started"], "timeout": nu'
    subprocess.run([sys.executable, "-S", "-P", supervisor.__file__], input=torn, cwd=tmp_path)
    assert [path.name for path in tmp_path.rglob("*")] == [".surrel"]


def test_a_crash_that_stopped_the_study_is_made_again(site):
    site.solver.write_text("[ -e ../../go ] || exit 1\n" + SOLVER)
    with pytest.raises(sr.ModelError, match="status 1"):
        site.run(on_crash="stop")
    site.go()
    assert_sound(site.run(on_crash="stop"))


@pytest.mark.parametrize(
    ("trap", "executor", "stop"),
    [("", None, signal.SIGTERM), ("", 2, signal.SIGINT), ("trap 'exit 1' TERM", 2, signal.SIGTERM)],
)
def test_solvers_that_are_stopped_before_the_study_stay_pending(site, trap, executor, stop):
    site.solver.write_text(trap + SOLVER)
    study = site.start(executor or 1, executor=executor)
    for pid in site.pids:
        os.kill(pid, signal.SIGTERM)
    time.sleep(0.05)
    os.kill(study.pid, stop)
    study.join()
    assert not site.lines("finished")
    site.go()
    assert_sound(site.run())


def test_half_a_result_from_a_stopped_job_is_not_read(site):
    site.solver.write_text("trap 'echo y = 99; exit 0' TERM" + SOLVER)
    with ThreadPoolExecutor(1) as pool:
        study = pool.submit(site.run)
        wait_for(lambda: len(site.pids) == 2)
        for pid in site.supervisors + site.pids:
            os.kill(pid, signal.SIGTERM)
        wait_for(lambda: len(site.pids) == 4)
        site.go()
    assert_sound(study.result())


def test_a_supervisor_waits_for_a_signal_that_reached_the_solver_first(tmp_path):
    command = ["sh", "-c", "(sleep 0.1; kill $PPID) &"]
    orders = {
        "commands": [command],
        "environment": {},
        "timeout": None,
        "results": [],
        "parent": os.getpid(),
    }
    script = (
        f"import supervisor; supervisor._ECHO_SHARE = 1e6; print(supervisor.supervise({orders}))"
    )
    paths = os.environ | {"PYTHONPATH": str(Path(supervisor.__file__).parent)}
    ending = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=paths)
    assert ending.strip() == b"{}"


def test_a_run_that_is_always_lost_stops_the_study(site):
    site.solver.write_text("kill $PPID")
    with pytest.raises(sr.ModelError, match="outlast their jobs"):
        site.run(executor=None)
    assert not site.lines("finished")
