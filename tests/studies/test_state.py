"""The fitted state beside a journal saves time, and changes nothing else."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel._learning.fitting.chain import Fits
from surrel._studies.state import digests
from surrel._studies.state.names import Foreign
from surrel._studies.state.packing import Packer, Unpacker
from tests.support import standard_problem, with_arrays

LINE = standard_problem(lambda u: 2 - u[:, 0] + np.sin(2 * u[:, 0]) / 5, 1)
STATE = ".study.jsonl.state"
KINDS = {
    "skewed": sr.Problem(lambda x: x[:, 0], [sr.gumbel(1, 0.2)], fails_above=1.8, vectorized=True),
    "pass or fail": standard_problem(lambda u: np.sign(2 - u[:, 0]), 1),
    "crashes": standard_problem(lambda u: np.where(u[:, 0] < -2, np.nan, 2 - u[:, 0]), 1),
    "plateau": standard_problem(lambda u: np.where(u[:, 0] > 2, -9, 3 - u[:, 0]), 1),
    "jump": standard_problem(lambda u: 3.5 - u[:, 0] - 3 * (u[:, 0] > 1), 1),
    "kink": standard_problem(lambda u: np.minimum(2 - u[:, 0], 5 + 2 * u[:, 0]), 1),
    "entries that pass or fail": standard_problem(lambda u: np.sign(2 - u * [1, -1]), 1),
    "arrays and a field": with_arrays(2),
}


@pytest.fixture
def fits(monkeypatch):
    """The number of runs of each fit that is made."""
    made, extend = [], Fits._extend

    def counted(self, previous, evidence):
        made.append(len(evidence))
        return extend(self, previous, evidence)

    monkeypatch.setattr(Fits, "_extend", counted)
    return made


def opened(folder, problem=LINE, method=None, rng=0):
    return sr.Study(replace(problem, model=None), method, rng=rng, journal=folder / "study.jsonl")


def begin(study, problem, size):
    u = np.random.default_rng(0).uniform(-3.5, 3.5, (size, problem.dim))
    for x in problem.to_physical(u):
        study.add(x, output(problem, x))
    for run in study.ask():
        study.tell(run.id, output(problem, run.inputs))


def output(problem, inputs):
    arguments = problem._statement.inputs
    x = arguments.point(inputs)[None]
    if not arguments.by_keyword:
        return problem.model(x)[0]
    return problem.model(**{k: np.array([v]) for k, v in arguments.arguments(x[0]).items()})[0]


def next_run(study):
    study.ask()
    return [record.u.tolist() for record in study._campaign.pending]


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    """A study's folder, and the run that comes next."""
    folder = tmp_path_factory.mktemp("begun")
    with opened(folder / "live") as study:
        begin(study, LINE, 10)
        shutil.copytree(folder / "live", folder / "copy")
        return folder / "copy", next_run(study)


@pytest.fixture
def folder(begun, tmp_path):
    return shutil.copytree(begun[0], tmp_path / "study")


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_model_carries_on_to_the_last_bit(kind, tmp_path, fits):
    problem = KINDS[kind]
    with opened(tmp_path / "unbroken", problem) as study:
        begin(study, problem, 20)
        shutil.copytree(tmp_path / "unbroken", tmp_path / "resumed")
        fits.clear()
        expected = next_run(study), study._campaign.history, fits.copy()
    fits.clear()
    with opened(tmp_path / "resumed", problem) as study:
        assert (next_run(study), study._campaign.history, fits) == expected
    assert fits == [21]


def test_an_answer_is_worked_out_once(folder, fits):
    def answer():
        with opened(folder) as study:
            result = study.result()
        return str(result), result.history, result.surrogate.predict([[1.0]]).value.tolist()

    first, written = answer(), (folder / STATE).stat().st_mtime_ns
    assert (answer(), fits, (folder / STATE).stat().st_mtime_ns) == (first, [11], written)
    (folder / STATE).unlink()
    assert answer() == first


def edit(path):
    with np.load(path, allow_pickle=False) as stored:
        blocks = dict(stored)
    blocks["arr_0"][0] ^= 1
    with path.open("wb") as file:
        np.savez(file, **blocks)


def block(path):
    path.unlink()
    path.mkdir()


def tear(path):
    path.write_bytes(path.read_bytes()[:-200])


@pytest.mark.parametrize("spoil", [Path.unlink, tear, edit, block])
def test_a_spoilt_state_costs_only_time(folder, begun, fits, spoil, caplog):
    spoil(folder / STATE)
    with opened(folder) as study:
        assert next_run(study) == begun[1]
    assert len(fits) > 1
    assert not list(folder.glob("*.new"))
    assert ("fitted state" in caplog.text) == (spoil is not Path.unlink)


class Mine:
    def fit(self, data, rng, previous=None):
        return sr.surrogates.Kriging().fit(data, rng, previous)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"rng": 1},
        {"method": sr.ActiveLearning(sr.surrogates.Kriging(warp=False))},
        {"method": sr.ActiveLearning(Mine())},
        {"problem": replace(LINE, fails_below=0.1)},
        {"problem": replace(LINE, inputs=[stats.norm(0, 1 + 1e-9)])},
        {"amend": lambda study: study.correct(2, 1.5)},
        {"amend": lambda study: study.withdraw(2)},
        {"code": ["another version"]},
    ],
    ids=["none", "seed", "method", "own part", "limit", "law", "corrected", "withdrawn", "code"],
)
def test_a_state_is_used_only_if_nothing_has_changed(folder, monkeypatch, change):
    is_same, change = not change, dict(change)
    if code := change.pop("code", None):
        monkeypatch.setattr(digests, "_code", lambda: code)
    if amend := change.pop("amend", None):
        with opened(folder) as study:
            amend(study)
    with opened(folder, **change) as study:
        campaign = study._campaign
        campaign.evidence(campaign.ledger.finished)
        assert bool(campaign.learner.cache[1]) == is_same


def test_arrays_keep_their_layout_and_what_they_share():
    whole = np.asfortranarray(np.arange(12.0).reshape(3, 4))
    values = [whole, whole[::-1, 1], np.broadcast_to(whole[0], (2, 4)), whole[:0], whole[1, 1]]
    packer = Packer([])
    node = json.loads(json.dumps(packer.pack(values)))
    (stored,) = packer.blocks
    for before, after in zip(values, Unpacker([], [stored.copy()]).unpack(node), strict=True):
        assert (type(after), after.tolist()) == (type(before), before.tolist())
        assert after.strides == before.strides or not before.size


@pytest.mark.parametrize(
    "node",
    [
        ["name", "builtins:print"],
        ["name", "surrel._learning.fitting.chain:np.load"],
        ["object", "surrel._running.programs.program:Program", {}],
        ["empty", "O", [1]],
    ],
)
def test_only_surrels_own_mathematics_is_rebuilt(node):
    with pytest.raises(Foreign):
        Unpacker([], []).unpack(node)


def test_status_of_a_long_study_says_which_runs_it_counts(surrel, fits, monkeypatch):
    monkeypatch.setattr("surrel._studies.probability._LONG_STUDY", 10)
    Path("study.toml").write_text("fails_below = 2\ninputs.a = {law='normal', mean=0, std=1}")
    Path("old.csv").write_text("a,output\n" + "".join(f"{a},{a}\n" for a in np.sin(range(12)) * 4))
    surrel("tell", "old.csv")
    (run,) = surrel("ask", "--json").data["runs"]
    Path("new.csv").write_text(f"id,output\n{run['id']},{run['inputs']['a']}\n")
    fits.clear()
    surrel("tell", "new.csv")
    glance = surrel("status", "--json").data
    assert (glance["status"], glance["estimated_at"], fits) == ("in progress", 12, [])
    assert "first 12 of the 13 runs" in glance["warnings"][0]
    assert glance["probability"] == pytest.approx(stats.norm.cdf(2), abs=0.02)
    full = surrel("status", "--json", "--full").data
    assert (set(glance) - set(full), fits) == ({"estimated_at"}, [13])
    assert surrel("status", "--json").data == glance
