"""The command line on two real programs, as separate processes that get killed."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

from tests.support import ROOT

CASES = ROOT / "cases"
NGSPICE_REFERENCE = 8.41e-4  # ±6 %, from python -m benchmarks.simulators ngspice


def needs(program):
    absent = not shutil.which(program) and not os.environ.get("CI")
    return pytest.mark.skipif(absent, reason=f"{program} is not installed")


def start(folder):
    command = [sys.executable, "-m", "surrel", "run", folder, "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, process.communicate()
        time.sleep(0.01)


def finished(folder):
    journal = folder / "study.jsonl"
    lines = journal.read_text().split("\n")[:-1] if journal.exists() else []
    return [tuple(json.loads(line)["x"]) for line in lines if '"finished"' in line]


def attempts(folder):
    texts = (path.read_text() for path in folder.glob("runs/*/inputs.json"))
    return [tuple(json.loads(text).values()) for text in texts if text.endswith("}")]


@needs("ccx")
def test_calculix_killed_three_times(tmp_path):
    folder = shutil.copytree(
        CASES / "calculix", tmp_path / "a study", ignore=shutil.ignore_patterns("runs", "*.jsonl")
    )
    tries_when_done = {}
    for count in 5, 18, 30:
        with start(folder) as process:
            wait_until(lambda count=count: len(finished(folder)) >= count, process)
            process.kill()
        tries_when_done = {x: attempts(folder).count(x) for x in finished(folder)} | tries_when_done
    with start(folder) as process:
        result = json.loads(process.communicate()[0])
    assert process.returncode == 0
    assert result["probability"] == pytest.approx(1.518e-3, rel=0.08)
    assert {x: attempts(folder).count(x) for x in tries_when_done} == tries_when_done
    assert len(set(finished(folder))) == len(finished(folder)) == result["n_calls"]
    assert "Warren truss in CalculiX" in (folder / "study.html").read_text()


@needs("ngspice")
def test_ngspice_against_a_direct_estimate(tmp_path):
    folder = shutil.copytree(
        CASES / "ngspice", tmp_path / "study", ignore=shutil.ignore_patterns("runs", "*.jsonl")
    )
    with start(folder) as process:
        result = json.loads(process.communicate()[0])
    assert result["probability"] == pytest.approx(NGSPICE_REFERENCE, rel=0.12)


@pytest.mark.parametrize(("workers", "stop"), [(1, signal.SIGINT), (2, signal.SIGTERM)])
def test_an_interrupt_stops_cleanly(tmp_path, workers, stop):
    (tmp_path / "study.toml").write_text(f"""
        fails_above = 1
        workers = {workers}
        inputs.x = {{ law = "norm" }}
        model.command = ["sh", "-c", "echo $$ > pid; exec sleep 100"]
        model.outputs.y.json = "y"
    """)

    def programs():
        return [int(text) for path in tmp_path.glob("runs/*/pid") if (text := path.read_text())]

    with start(tmp_path) as process:
        wait_until(lambda: len(programs()) == workers, process)
        process.send_signal(stop)
        _, errors = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in errors) == (130, False)
    assert not finished(tmp_path)
    for pid in programs():
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)
