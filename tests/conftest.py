import json
import re
import signal
from pathlib import Path
from typing import NamedTuple

import pytest

from surrel._cli.main import main

# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


class Reply(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def data(self):
        return json.loads(self.out)


@pytest.fixture
def surrel(tmp_path, monkeypatch, capsys):
    """The command line, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    return lambda *arguments: Reply(main(list(map(str, arguments))), *capsys.readouterr())


@pytest.fixture
def blank_plots(monkeypatch):
    """For tests that look at no picture, since drawing takes most of a report's time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture
def quick_study(surrel, blank_plots):
    """The text of the starter's study file, cut to one random input and a loose tolerance."""
    surrel("init")
    path = Path("study.toml")
    text = re.sub(r"stiffness = .*", "stiffness = 2.5e5", path.read_text())
    path.write_text(text := text + "[method]\ntolerance = 0.3\n")
    return text
