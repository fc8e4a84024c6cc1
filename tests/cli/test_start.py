"""A light start, and an end without a traceback."""

import ast
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import surrel as sr

ROOT = Path(sr.__file__).parents[1]
INTERRUPT_AN_IMPORT = """
import signal, sys
class Finder:
    def find_spec(self, name, *_):
        if name == "numpy":
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ImportError("as a compiled module would report it")
sys.meta_path.insert(0, Finder())
from surrel._cli.main import main
sys.exit(main(["status"]))
"""


def python(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "cwd": ROOT} | options
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run([sys.executable, *arguments], text=True, env=environment, **options)


def test_help_loads_nothing_heavy():
    done = python("-X", "importtime", "-m", "surrel", "--help")
    assert "COMMAND" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "scipy", "pydantic"))


def test_names_load_from_where_type_checkers_look():
    tree = ast.parse(Path(sr.__file__).read_text(encoding="utf-8"))
    imports = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    homes = {a.name: i.module for i in imports if "surrel" in i.module for a in i.names}
    assert set(homes) == set(sr.__all__) <= set(dir(sr))
    for name, home in homes.items():
        assert getattr(sr, name) is getattr(sys.modules[home], name)
    assert pickle.loads(pickle.dumps(sr.Output(json="y"))) == sr.Output(json="y")
    assert not hasattr(sr, "estimat")


def test_ctrl_c_at_start_up():
    done = python("-c", INTERRUPT_AN_IMPORT)
    assert (done.returncode, done.stderr.startswith("surrel: Interrupted")) == (130, True)


@pytest.mark.skipif(os.name != "posix", reason="Windows has no broken pipes of this kind")
@pytest.mark.parametrize("command", ["--help", "check"])
def test_a_closed_pipe_neither_stops_surrel_nor_crashes_a_model(surrel, tmp_path, command):
    surrel("init")
    Path("model.py").write_text("def deflection(**x):\n    print('noise')\n    return 0.01")
    reader, writer = os.pipe()
    os.close(reader)
    done = python("-m", "surrel", command, stdout=writer, stderr=writer, cwd=tmp_path)
    os.close(writer)
    assert done.returncode == 0
