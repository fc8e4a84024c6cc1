"""Which runs are suspected of having stopped early, from the files that they leave."""

import json

import numpy as np
import pytest

import surrel as sr
from surrel._running.programs.traces.comparison import suspicions
from surrel._running.programs.traces.reading import trace_of
from surrel._running.programs.traces.trace import Harmless, Trace
from surrel._running.programs.traces.words import quotable

READER = sr.Output(file="out", pattern=r"(\S+)$", take="largest")


@pytest.fixture
def suspects(tmp_path):
    """The places of the suspects among runs, each given as its files' texts."""

    def find(runs, reader=READER):
        traces = {}
        for k, files in enumerate(runs):
            (folder := tmp_path / str(len(list(tmp_path.iterdir())))).mkdir()
            for name, text in {"out": "1\n", **files}.items():
                (folder / name).parent.mkdir(exist_ok=True)
                (folder / name).write_text(text)
            stored = json.dumps(trace_of(folder, [reader], ["deck.txt"]).as_json())
            traces[k] = Trace.from_json(json.loads(stored))
        return {k for found in suspicions(traces, Harmless()) for k in found.ids}

    return find


def history(times, row="{t:.6g} {y}", heading=""):
    return heading + "".join(row.format(k=k, t=t, y=k % 3) + "\n" for k, t in enumerate(times, 1))


def steps(count):
    return np.arange(1, count + 1) / 20


@pytest.mark.parametrize("file", ["stderr.txt", "stdout.txt", "logs/job.msg"])
@pytest.mark.parametrize(
    "words",
    [
        "WARNING: analyze failed at step 12, returned: -3",
        " *ERROR: increment size smaller than minimum",
        "doAnalyses: TRAN:  Timestep too small; time = 0.0005",
        "cutting the step to 1e-9\nToo many attempts made for this increment",
        "Step reduced 5 times; giving up",
        "The solution did not converge.\nWriting results",
        "Maximum number of iterations (50) reached",
        '{"converged": false, "drift": 0.01}',
        "analyze returned -3",
        "Excessive distortion in element 12",
        "Keine Konvergenz im Lastschritt 3",
    ],
)
def test_words_of_failure_name_the_runs_that_wrote_them(suspects, file, words):
    sound, stopped = {file: "Solver 1.2\n"}, {file: f"Solver 1.2\n{words}\n"}
    assert suspects([stopped, stopped, stopped, sound]) == {0, 1, 2}


@pytest.mark.parametrize(
    "words",
    [
        "no convergence\niteration 2\ndivergence; the increment size is decreased to 0.25",
        "Warning: singular matrix: check node 3\nNote: Starting dynamic gmin stepping",
        "Newton failed, retrying with a smaller step",
        "0 errors\nrelative error = 1.5e-07\nfailed steps: 3",
        "failure mode: buckling",
        "Note: The following floating-point exceptions are signalling: IEEE_DENORMAL",
        "Waiting for a licence",
        "converged: no\nconverged: yes\nanalyze returned 0\nJob terminated normally",
    ],
)
def test_ordinary_words_raise_no_alarm(suspects, words):
    assert not suspects([{"stderr.txt": words}, {}, {}, {"stdout.txt": words}])


def test_words_that_every_run_has_or_is_given_raise_no_alarm(suspects):
    days = ["Mon Jan 4", "Tue Feb 16", "Sun Mar 7"]
    runs = [{"stderr.txt": f"{day}: cannot open /tmp/x{day[:3]}/rc\n"} for day in days]
    assert not suspects([*runs, {**runs[0], "deck.txt": "on error abort"}])


def test_runs_that_all_fail_at_different_times_are_all_suspect(suspects):
    runs = [{"stderr.txt": "analyze failed", "out": history(steps(n))} for n in (7, 12, 9)]
    assert suspects(runs) == {0, 1, 2}


def test_a_run_that_reaches_the_end_in_smaller_steps_has_recovered(suspects):
    whole, words = {"out": history(steps(20))}, {"stderr.txt": "analyze failed"}
    recovered = {"out": history(sorted([*steps(20), 0.525])), **words}
    assert suspects([whole, recovered, {**whole, **words}]) == {2}


def test_a_missing_closing_line_is_noticed_but_not_another_one(suspects):
    closed, other = (
        {"stdout.txt": f"mesh done\n{end}\n0.3 s"} for end in ("Job finished", "Done.")
    )
    assert suspects([{"stdout.txt": "mesh done\n"}, closed, other, closed]) == {0}


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"row": "{k},{t:.4f},{y}", "heading": "step,time,drift\n"},
        {"row": '"{k}";"{t:.4f}";{y}', "heading": '"step";"time";"drift"\n-;s;m\n'},
        {"row": "step {k}, load factor = {t:.3E}, drift = {y}"},
        {"row": "Time = {t:.3f}\nExecutionTime = {k}.5\n1 {y}\n2 {y}"},
    ],
)
def test_a_history_that_ends_early_is_noticed_even_in_most_runs(suspects, layout):
    counts = [19, 1, 20, 12, 12, 12, 12, 20, 20]
    found = suspects([{"out": history(steps(count), **layout)} for count in counts])
    assert found == {k for k, count in enumerate(counts) if count < 20}


def test_without_a_time_the_rows_are_counted(suspects):
    assert suspects([{"out": history(steps(n), "{y}")} for n in [19, *[20] * 7]]) == {0}


@pytest.mark.parametrize("overshoots", [False, True])
def test_adaptive_steps_raise_no_alarm_and_hide_no_stop(suspects, overshoots):
    rng, runs = np.random.default_rng(0), []
    for _ in range(12):
        times = np.cumsum(rng.uniform(0.01, 0.1, 100))
        times = times[: np.searchsorted(times, 1) + 1]
        runs.append({"out": history(times if overshoots else np.minimum(times, 1))})
    assert not suspects(runs)
    assert suspects([*runs, {"out": history(np.linspace(0, 0.6, 40))}]) == {12}


def test_iterations_timings_and_capped_responses_raise_no_alarm(suspects):
    last = sr.Output(file="out", pattern=r"(\S+)$")
    logs = [history(steps(n), "iteration {k} time {t} y {y}") for n in [3, *[4] * 9]]
    assert not suspects([{"out": log} for log in logs], last)
    logs = [history(steps(n), "step {k} cpu time {t}") for n in [3, *[4] * 9]]
    assert not suspects([{"stdout.txt": log} for log in logs])
    assert not suspects([{"out": history(cap * steps(20))} for cap in (0.4, 1, 1, 1)])


def test_the_text_to_declare_has_no_numbers():
    assert quotable("OpenSees > analyze failed, returned: -3 at 1.5e+02") == (
        "OpenSees > analyze failed, returned"
    )
    assert quotable('{"converged": false, "u": 1.5}') == 'converged": false'


def test_a_history_that_no_output_reads_is_compared_too(suspects):
    assert suspects([{"steps.csv": history(steps(n))} for n in (20, 12, 20, 20)]) == {1}


def test_a_unit_that_changes_between_runs_stops_the_study(tmp_path):
    script = "case {{x}} in -*) echo delay = 985.2 ps;; *) echo delay = 1.015 ns;; esac"
    model = sr.Program(["sh", "-c", script], sr.Output(pattern=r"= (\S+)"), folder=tmp_path)
    problem = sr.Problem(model, {"x": sr.normal(0, 1)}, fails_above=1000)
    result = sr.estimate(problem, method=sr.estimators.CMC(), budget=30, rng=0)
    assert result.status == "suspect runs"
    assert "in ns in run" in result.warnings[0]
