"""How often comparing a program's runs raises a false alarm, and how soon it notices a collapse.

python -m benchmarks.running.early_stops [FOLDER]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import surrel as sr
from surrel._cli.study_file.reading import load
from surrel._problem import statement
from surrel._running.programs.program import runs_of
from surrel._running.programs.traces.comparison import suspicions
from surrel._running.programs.traces.trace import Harmless

CASES, DECKS = Path(__file__).parents[2] / "cases", Path(__file__).with_name("decks")
RUNS, ORDERS, REACH = 40, 200, 6.0


def opensees(deck, inputs, column=2):
    output = sr.Output(file="disp.out", column=column, take="largest magnitude")
    model = sr.Program([sys.executable, "job.py"], output, templates={"job.py": DECKS / deck})
    return sr.Problem(model, inputs, fails_above=1)


def bar(load, *, timed=1, quiet=0):
    inputs = {"strength": sr.lognormal(300, cov=0.08), "load": sr.gumbel(load, cov=0.15)}
    return opensees("bar.py.in", {**inputs, "timed": timed, "quiet": quiet}, 1 + timed)


def sound():
    for name in "calculix", "plate", "ngspice":
        yield f"cases/{name}", load(CASES / name / "study.toml", with_model=True).problem
    tip = sr.Output(file="job.dat", block="displacements", column=3, take="largest magnitude")
    model = sr.Program(["ccx", "-i", "job"], tip, templates={"job.inp": DECKS / "cantilever.inp"})
    inputs = {"strength": sr.lognormal(300, cov=0.08), "load": sr.gumbel(500, cov=0.25)}
    yield "CalculiX, cantilever", sr.Problem(model, inputs, fails_above=1)
    peak = sr.Output(file="wave.txt", column=2, take="largest")
    model = sr.Program(["ngspice", "-b", "job"], peak, templates={"job": DECKS / "rectifier.cir"})
    inputs = {"amplitude": sr.lognormal(10, cov=0.2), "capacitance": sr.lognormal(1e-6, cov=0.2)}
    yield "ngspice, rectifier", sr.Problem(model, inputs, fails_above=1)
    inputs = {"strength": sr.lognormal(4, cov=0.1), "shaking": sr.lognormal(0.6, cov=0.5)}
    yield "OpenSees, oscillator", opensees("oscillator.py.in", inputs)


def collapsing():
    yield "As it comes", bar(200)
    yield "Most runs collapse", bar(400)
    yield "Messages off", bar(200, quiet=1)
    yield "Messages off, most runs collapse", bar(400, quiet=1)
    yield "Messages off, no time column", bar(200, quiet=1, timed=0)
    yield "The same, most runs collapse", bar(400, quiet=1, timed=0)


def traced(problem, folder):
    """The inputs and traces of runs in all directions, at distances up to the reach."""
    rng, model = np.random.default_rng(0), problem.model
    u = rng.normal(size=(RUNS, problem.dim))
    u *= np.linspace(0, REACH, RUNS)[:, None] / np.linalg.norm(u, axis=1, keepdims=True)
    runs = []
    for k, x in enumerate(problem.to_physical(u)):
        model._folder = Path(folder, str(k))
        if not model._folder.exists():  # a FOLDER keeps the runs for next time
            model(**statement(problem).arguments(x))
        runs.append((x, runs_of(model).results.trace(next(model._folder.iterdir()))))
    return runs


def first_alarm(traces, order):
    """After how many runs a study that made them in this order would stop, and whom it names."""
    for count in range(1, len(order) + 1):
        if found := suspicions({k: traces[k] for k in order[:count]}, Harmless()):
            return count, {k for suspicion in found for k in suspicion.ids}
    return None, set()


def main(folder):
    rng = np.random.default_rng(1)
    orders = [rng.permutation(RUNS).tolist() for _ in range(ORDERS)]
    for name, problem in sound():
        traces = [trace for _, trace in traced(problem, Path(folder, name))]
        alarms = sum(first_alarm(traces, order)[0] is not None for order in orders)
        rows = [count for trace in traces for count in trace.rows.values()] or [0]
        worded = sum(bool(trace.failures) for trace in traces)
        print(f"{name}: {min(rows)} to {max(rows)} rows, {worded} with words, {alarms} alarms")
    for name, problem in collapsing():
        runs = traced(problem, Path(folder, name))
        collapsed = {k for k, (x, _) in enumerate(runs) if x[1] > x[0]}
        found = [first_alarm([trace for _, trace in runs], order) for order in orders]
        counts = [count for count, _ in found if count]
        print(
            f"{name}: {len(collapsed)} collapsed, noticed in {len(counts)} orders, after "
            f"{np.median(counts) if counts else None} runs; "
            f"{sum(bool(named - collapsed) for _, named in found)} named a sound run"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch).absolute())
