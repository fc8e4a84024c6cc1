import contextlib
import json
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
from scipy import stats

import surrel as sr
from surrel._running.programs.templates import fill


@pytest.fixture
def program(tmp_path):
    def make(script, outputs=None, *arguments, **options):
        outputs = outputs or sr.Output(pattern=r"y = (\S+)$")
        command = [sys.executable, "-c", script, *arguments]
        return sr.Program(command, outputs, folder=tmp_path / "runs", **options)

    return make


def test_templates_are_filled_and_each_attempt_has_a_folder(program, tmp_path):
    (tmp_path / "job.in").write_bytes(b"\xb5m {a} {{a}}\r\n[{{ a:10.2e }}] {{a:.1D}} {{n}}\r\n")
    (tmp_path / "mesh").write_text("mesh")
    model = program(
        "print('y = 1')", templates={"in/job": tmp_path / "job.in"}, copy=[tmp_path / "mesh"]
    )
    assert [model(a=1000 / 3, n=2) for _ in range(2)] == [1, 1]
    first, _ = (tmp_path / "runs").iterdir()
    filled = b"\xb5m {a} 333.3333333333333\r\n[  3.33e+02] 3.3D+02 2\r\n"
    assert (first / "in/job").read_bytes() == filled
    assert json.loads((first / "inputs.json").read_text()) == {"a": 1000 / 3, "n": 2}
    assert {"mesh", "stdout.txt", "stderr.txt"} < {path.name for path in first.iterdir()}


def test_no_shell_reads_the_command(program):
    model = program("import sys; print('y =', len(sys.argv[1]))", None, "{{a}}; $(exit 1) *")
    assert model(a=1.5) == len("1.5; $(exit 1) *")


@pytest.mark.parametrize(
    ("text", "how", "value"),
    [
        ("y = 5\ny = 1.0D+03\n", {"pattern": r"y = (\S+)"}, 1e3),
        ("y = -2.5-103\r\n", {"pattern": r"= (.*)$"}, -2.5e-103),
        ('{"cases": [{"s": 1}, {"s": "2d0"}]}', {"json": "cases.1.s"}, 2),
        ("t, stress\n0, 1\n1, 2.5D+00\n", {"column": "stress"}, 2.5),
        ("t;stress\n0;1,25\n", {"column": "stress"}, 1.25),
    ],
)
def test_outputs_are_read(program, text, how, value):
    model = program(
        f"open('out', 'wb').write({text.encode()!r})", {"y": sr.Output(file="out", **how)}
    )
    assert model() == {"y": value}


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("import sys; print('y = 1'); sys.exit('singular matrix')", "status 1.*singular matrix"),
        ("pass", "stdout.txt empty"),
        ("print('done')", "nothing in stdout.txt matches"),
        ("print('y = ******')", "not a number"),
    ],
)
def test_a_crash_names_its_cause_and_folder(program, script, message):
    with pytest.raises(sr.ModelError, match=message) as caught:
        program(script)()
    assert "runs" in str(caught.value)


def test_a_time_out_kills_the_whole_tree(program, tmp_path):
    script = """
import subprocess, time
for leaves_the_group in False, True:
    print(subprocess.Popen(["sleep", "100"], start_new_session=leaves_the_group).pid, flush=True)
time.sleep(100)
"""
    with pytest.raises(sr.ModelError, match="timed out after 1 s"):
        program(script, timeout=1)()
    children = next(tmp_path.glob("runs/*/stdout.txt")).read_text().split()
    time.sleep(0.1)
    alive = {p.pid for p in psutil.process_iter(["status"]) if p.info["status"] != "zombie"}
    assert len(children) == 2
    assert not alive & set(map(int, children))


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("{{lod}}", "Did you mean 'load'"),
        ("{{load}}", r"\['span'\]"),
        ("{{load:q}}{{span}}", "bad format"),
    ],
)
def test_placeholders_are_checked_against_the_inputs(program, argument, message):
    with pytest.raises(sr.ArgumentError, match=message):
        sr.Problem(
            program("", None, argument),
            dict.fromkeys(["load", "span"], stats.norm()),
            fails_above=1,
        )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sr.Program("solver -i job", sr.Output(json="y")), "list of words"),
        (lambda: sr.Program(["solver"], "out.txt"), "sr.Output"),
        (lambda: sr.Program(["solver"], sr.Output(json="y"), templates={"a": "none"}), "not exist"),
        (lambda: sr.Program(["solver"], sr.Output(json="y"), crash_text=""), "some text"),
        (lambda: sr.Output(), "exactly one"),
        (lambda: sr.Output(pattern="y = .*"), "one group"),
        (lambda: sr.Output(file="../shared.out", json="y"), "inside the run's folder"),
    ],
)
def test_bad_programs_are_refused(make, message):
    with pytest.raises(sr.ArgumentError, match=message):
        make()


def test_an_interrupt_during_the_launch_ends_the_program(program, monkeypatch):
    launch, started, handler = subprocess.Popen, [], signal.getsignal(signal.SIGINT)

    def interrupted_launch(*arguments, **options):
        started.append(launch(*arguments, **options))
        signal.raise_signal(signal.SIGINT)
        return started[0]

    monkeypatch.setattr(subprocess, "Popen", interrupted_launch)
    with pytest.raises(KeyboardInterrupt):
        program("import time; time.sleep(30)")(x=1.0)
    assert started[0].poll() is not None
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize("value", [2.712345678901234e-9, -1.2345678901234567e-100, -1e-4 / 3, 0.1])
def test_a_bare_placeholder_fits_20_characters(value):
    bare, signed = fill("{{a}} -{{b}}", {"a": value, "b": abs(value)}).split()
    assert max(len(bare), len(signed)) <= 20
    assert (float(bare), float(signed)) == pytest.approx((value, -abs(value)), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"crash_text": "step too small"}, "wrote 'step too small' in stderr.txt"),
        ({"crash_text": {"job.log": ["none", "at 900 °C"]}}, "in job.log"),
        ({"success_text": ["y = 1", "done"]}, "did not write 'done'"),
        ({"success_text": {"job.sta": "DONE"}}, "in job.sta"),
        ({"crash_text": ["(", "melted"], "success_text": {"job.log": "melted"}}, None),
    ],
)
def test_text_marks_a_crash(tmp_path, options, message):
    (tmp_path / "job.log").write_text("melted at 900 °C", encoding="utf-16")
    command = ["sh", "-c", "echo y = 1; echo NOT DONE; echo Step too small >&2"]
    output, copy = sr.Output(pattern="y = (.*)"), [tmp_path / "job.log"]
    model = sr.Program(command, output, copy=copy, folder=tmp_path / "runs", **options)
    with pytest.raises(sr.ModelError, match=message) if message else contextlib.nullcontext():
        assert model() == 1


def test_a_copy_arrives_by_its_path_and_by_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = ["plate.msh", "mesh/plate.msh", "mesh/rib.msh", "data/steel/e", "odd/odd"]
    for number, path in enumerate(paths, 1):
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(str(number))
    command = ["cat", *paths[:4], "rib.msh", "steel/e", "odd"]
    copy = [*paths[:3], "data/steel", "odd/odd"]
    assert sr.Program(command, sr.Output(pattern=r"(\d+)"), copy=copy)() == 1234345


def test_a_study_file_has_copies_and_log_patterns(surrel, tmp_path):
    (tmp_path / "study/mesh").mkdir(parents=True)
    (tmp_path / "study/mesh/plate.msh").write_text("y = 1 aborted\n")
    (tmp_path / "study/study.toml").write_text("""
        fails_above = 2
        inputs.a = { law = "norm" }
        [model]
        command = ["cat", "mesh/plate.msh", "plate.msh"]
        copy = ['mesh\\plate.msh']
        outputs.y.pattern = 'y = (.)'
        crash_text = ["aborted"]
    """)
    reply = surrel("check", "study")
    assert (reply.code, "it wrote 'aborted'" in reply.err) == (4, True)


def test_a_bare_name_is_looked_up_as_the_shell_would(tmp_path, monkeypatch):
    (script := tmp_path / "solver.cmd").write_text("#!/bin/sh\necho 7")
    script.chmod(0o755)
    monkeypatch.setattr(
        shutil, "which", lambda name, path: {"solver": str(script)}.get(name)
    )  # as on Windows
    assert sr.Program(["solver"], sr.Output(pattern="(7)"), folder=tmp_path)() == 7
    with pytest.raises(sr.ModelError, match="No such file"):
        sr.Program(["absent-solver"], sr.Output(pattern="(7)"), folder=tmp_path)()
