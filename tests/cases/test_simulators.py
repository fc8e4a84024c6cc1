"""The command line on two real programs, as separate processes that get killed."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import surrel as sr
from benchmarks.problems.reference import truss
from surrel._cli.main import main
from surrel._cli.study_file.reading import load
from tests.support import FAIR, ROOT

CASES = ROOT / "cases"
NGSPICE_REFERENCE = 8.00e-4  # ±6 %, from python -m benchmarks.running.simulators ngspice


def needs(program):
    absent = not shutil.which(program) and not os.environ.get("CI")
    return pytest.mark.skipif(absent, reason=f"{program} is not installed")


def start(folder):
    command = [sys.executable, "-m", "surrel", "run", folder, "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, preexec_fn=heed_signals, **pipes)


def heed_signals():
    """Under nohup, or in the background, the tests inherit signals that are ignored."""
    for number in signal.SIGHUP, signal.SIGINT:
        signal.signal(number, signal.SIG_DFL)


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, process.communicate()
        time.sleep(0.01)


def finished(folder):
    journal = folder / "study.jsonl"
    lines = journal.read_text().split("\n")[:-1] if journal.exists() else []
    return [tuple(json.loads(line)["x"]) for line in lines if '"finished"' in line]


@needs("ccx")
def test_calculix_reads_a_bare_placeholder_whole(tmp_path):
    output = sr.Output(file="truss.dat", pattern=r"^ +4 +\S+ +(\S+)")
    templates = {"truss.inp": CASES / "calculix/truss.inp"}
    model = sr.Program(["ccx", "-i", "truss"], output, templates=templates, folder=tmp_path)
    rest = {"E1": 2e11, "E2": 2e11, "A1": 2e-3, "A2": 1e-3}
    short, long = (
        model(**rest, **{f"P{k}": load for k in range(1, 7)})
        for load in (2.7123457e-9, 2.712345678901234e-9)
    )
    assert long == pytest.approx(short, rel=1e-5, abs=0)


@needs("ngspice")
@pytest.mark.parametrize(
    ("ending", "options", "message"),
    [
        ("quit $sim_status", {}, "status 1"),
        ("quit", {"crash_text": "simulation(s) aborted"}, "it wrote"),
    ],
)
def test_an_aborted_ngspice_run_is_a_crash(tmp_path, ending, options, message):
    (deck := tmp_path / "rc.cir").write_text(f"""* From the time given, node c has no solution.
v1 a 0 pulse(0 1 0 1u 1u 1 2)
r1 a b 1k
c1 b 0 1u
b1 c 0 v = time > {{{{until}}}} ? (v(c) > 0.5 ? 0 : 1) : 0
r2 c 0 1k
.control
tran 10u 5m
meas tran peak max v(b)
{ending}
.endc
.end
""")
    command, output = ["ngspice", "-b", "rc.cir"], sr.Output(pattern=r"^peak += +(\S+)")
    model = sr.Program(command, output, templates={"rc.cir": deck}, folder=tmp_path, **options)
    assert model(until=1.0) == pytest.approx(0.993, abs=0.001)
    with pytest.raises(sr.ModelError, match=message):
        model(until=5e-4)


@needs("ccx")
def test_calculix_killed_twice(tmp_path, surrel):
    folder = shutil.copytree(
        CASES / "calculix", tmp_path / "a study", ignore=shutil.ignore_patterns("runs", "*.jsonl")
    )
    for count in 3, 8:
        with start(folder) as process:
            wait_until(lambda count=count: len(finished(folder)) >= count, process)
            process.kill()
    # The rest of the way is that of the README's job, given that the outputs are the same.
    result = surrel("run", folder, "--budget", 14, "--json").data
    assert (result["status"], result["n_calls"]) == ("budget spent", 14)
    runs = surrel("runs", folder, "--json").data["runs"]
    x = np.array([list(run["inputs"].values()) for run in runs])
    sags = [-run["outputs"]["displacement"] for run in runs]
    assert sags == pytest.approx(0.12 - truss(x), rel=1e-3)
    assert len(list(folder.glob("runs/*/truss.dat"))) == result["n_calls"]
    assert len(set(finished(folder))) == len(finished(folder)) == result["n_calls"]
    assert "Warren truss in CalculiX" in (folder / "study.html").read_text()


@needs("ccx")
def test_the_plate_gives_a_stress_for_every_element(tmp_path, capsys):
    folder = shutil.copytree(
        CASES / "plate", tmp_path / "study", ignore=shutil.ignore_patterns("runs", "*.jsonl")
    )
    assert main(["check", str(folder), "--json"]) == 0
    trial = json.loads(capsys.readouterr().out)
    stress, centres = (
        trial["outputs"]["stress"],
        load(folder / "study.toml", with_model=False).points,
    )
    assert len(stress) == len(centres) == 480
    # A hole a third as wide as its strip raises the gross stress 3.5 times, at its very edge.
    gross = trial["inputs"]["force"] / 150 / np.mean(trial["inputs"]["thickness"])
    assert 3.1 < max(stress) / gross < 3.6
    assert centres[np.argmax(stress), 0] % 150 == pytest.approx(75, abs=3)
    (folder / "centres.csv").write_text("x,y\n0,0\n1,1\n")
    assert main(["check", str(folder)]) == 2
    assert "for the 480 entries of 'stress'" in capsys.readouterr().err


@needs("ngspice")
def test_ngspice_against_a_direct_estimate(tmp_path):
    folder = shutil.copytree(
        CASES / "ngspice", tmp_path / "study", ignore=shutil.ignore_patterns("runs", "*.jsonl")
    )
    problem = load(folder / "study.toml", with_model=True).problem
    result = sr.estimate(problem, FAIR, budget=150, rng=0)
    assert result.probability == pytest.approx(NGSPICE_REFERENCE, rel=0.12)


@pytest.mark.parametrize(("workers", "stop"), [(1, "SIGINT"), (2, "SIGTERM"), (2, "SIGHUP")])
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
        process.send_signal(getattr(signal, stop))
        _, errors = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in errors) == (130, False)
    assert not finished(tmp_path)
    for pid in programs():
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)
