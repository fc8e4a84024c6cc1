import functools
import importlib
import sys

import pytest

import surrel as sr
from surrel._running.fingerprint import fingerprint

PRELUDE = "import dataclasses, functools, threading, numpy as np, scipy.interpolate as si\n"


def defined(source):
    """As a notebook would: with no file behind it."""
    namespace = {"__name__": "__main__"}
    exec(PRELUDE + source, namespace)
    return fingerprint(namespace["f"])


@pytest.mark.parametrize(
    ("source", "named"),
    [
        ("def f(a): return # * a", "the function f"),
        ("f = lambda a: # * a", "a lambda"),
        ("K = #\ndef f(a): return sum(K * a for _ in [1])", "the value of K"),
        ("def f(a, k=#): return k * a", "the default of k"),
        ("def f(a, *, k=#): return k * a", "the default of k"),
        ("f = (lambda k: lambda a: k * a)(#)", "the value of k"),
        ("def g(a): return # * a\ndef f(a): return g(a) or f(a)", "the function g"),
        ("f = functools.partial(lambda a, k: k * a, k=#)", "the argument k"),
        ("@functools.cache\ndef f(a): return # * a", "the function f"),
        ("f = np.vectorize(lambda a: # * a)", "a lambda"),
        ("T = {'k': np.array([1, #])}\ndef f(a): return T['k'] * a", "the value of T"),
        ("T = si.CubicSpline([0, 1], [1, #])\ndef f(a): return T(a)", "the value of T"),
        ("class M:\n def __call__(s, a): return s.k * a\nf = M(); f.k = #", "the attribute k of M"),
        ("class M:\n def run(s, a): return # * a\nf = M().run", "the function M.run"),
        ("class M:\n @staticmethod\n def g(): return #\nf = lambda a: M.g()", "the function M.g"),
        (
            "@dataclasses.dataclass(slots=True)\nclass M:\n k: int\nm = M(#)\nf = lambda a: m.k",
            "the attribute k of M",
        ),
    ],
)
def test_an_edit_is_named_wherever_it_is(source, named):
    before, same, after = (defined(source.replace("#", k)) for k in "223")
    assert not same.changes(before)
    assert after.changes(before) == [named]


@pytest.mark.parametrize(
    "edited",
    [
        "# A comment\n\ndef f(a):\n  b = 2 * a  # and another\n  return b",
        'def f(a):\n """Words."""\n renamed = 2*a\n return renamed',
        "UNUSED = 3\ndef f(a):\n b = 2 * a\n return b",
    ],
)
def test_words_for_people_are_no_edit(edited):
    assert not defined(edited).changes(defined("def f(a):\n b = 2 * a\n return b"))


def test_generators_and_locks_count_by_their_type():
    source = "R, L = np.random.default_rng(), threading.Lock()\ndef f(a): return R.normal(), L"
    assert not defined(source).changes(defined(source))


def test_text_is_not_written_out_since_it_may_be_a_password():
    assert "hunter2" not in repr(defined("KEY = 'hunter2'\ndef f(a): return KEY"))


@pytest.mark.parametrize(
    "source",
    [
        "import helping\ndef f(a): return helping.g(a)",
        "from helping import g\ndef f(a): return g(a)",
        "def f(a):\n import helping\n return helping.g(a)",
    ],
)
def test_a_helper_module(source, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    found = []
    for factor in 2, 30:
        (tmp_path / "helping.py").write_text(f"K = {factor}\ndef g(a): return K * a")
        importlib.invalidate_caches()
        found.append(defined(source))
        sys.modules.pop("helping", None)
    assert found[1].changes(found[0]) in (["the value of K"], ["the module helping.py"])


def test_a_file_that_a_function_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = []
    for text in "12":
        (tmp_path / "k.txt").write_text(text)
        found.append(defined("def f(a): return np.loadtxt('k.txt') * a"))
    assert found[1].changes(found[0]) == ["the file k.txt"]


@pytest.mark.parametrize(
    ("file", "named"),
    [
        ("deck", "the template job.inp"),
        ("mesh/nodes", "the copied file mesh/nodes"),
        ("solver.py", "the file solver.py"),
        ("laws.py", "the module laws.py"),
    ],
)
def test_a_programs_files(file, named, tmp_path):
    (tmp_path / "mesh").mkdir()
    for name in "deck", "mesh/nodes", "solver.py", "laws.py":
        (tmp_path / name).write_text("import laws\n")
    program = functools.partial(
        sr.Program,
        ["python", tmp_path / "solver.py"],
        sr.Output(pattern="(.+)"),
        templates={"job.inp": tmp_path / "deck"},
        copy=[tmp_path / "mesh"],
    )
    before = fingerprint(program())
    for text, is_comment in ("# new\nimport laws\n", True), ("import laws\nk = 2\n", False):
        (tmp_path / file).write_text(text)
        now = fingerprint(program())
        assert (now.changes(before), now.only_comments_differ(before)) == ([named], is_comment)
