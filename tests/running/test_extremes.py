"""`surrel check` fills the templates as far out as runs go."""

from pathlib import Path

import pytest

STUDY = """
fails_above = 9
inputs.load = { law = "normal", mean = 0, std = 3 }
inputs.t = { law = "normal", mean = 5, std = 1.5 }
inputs.d = { law = "lognormal", mean = 40, cov = 0.2 }
inputs.e = [{ law = "normal", mean = 5, std = 1.5 }, { law = "normal", mean = 5, std = 1.5 }]
model.command = ["echo", "y = 1"]
model.templates.deck = "deck"
model.outputs.y.pattern = 'y = (.*)'
"""


def checked(surrel, deck, more=""):
    Path("study.toml").write_text(STUDY + more)
    Path("deck").write_text("{{load}} {{abs(t)}} {{d}}\n{{abs(e)}}\n" + deck)
    return surrel("check", "--json")


@pytest.mark.parametrize(
    ("deck", "words"),
    [
        ("{{d:8.2e}} -{{d}} {{load:8.2e}} {{d}}^2", None),
        ("-{{load}}", "signs will cancel"),
        ("x = 1 - {{load}}", "doubled sign"),
        ("{{load}}**2", "power binds"),
        ("{{d / 1e6}}e3", "second exponent"),
        ("{{t}}", "{{t}} turns negative at t = -"),
        ("{{e}}", "{{e[0]}} turns negative"),
        ("{{d - 4 * abs(t)}}", "turns negative"),
        ("{{sqrt(t)}}", "would crash"),
        ("{{d / 1e5:8.3f}}", "rounded to 0.00"),
    ],
)
def test_each_flaw_is_named_once(surrel, deck, words):
    remarks = checked(surrel, deck).data["remarks"]
    assert [words in remark for remark in remarks] == [True] * bool(words)


@pytest.mark.parametrize(
    ("deck", "more"),
    [
        ("{{round(d):2d}}", ""),
        ("", "[[cheap_model]]\ncost_ratio = 9\nenvironment.N = '{{round(d):2d}}'"),
    ],
)
def test_an_overflow_in_the_tail_is_refused_without_a_run(surrel, deck, more):
    reply = checked(surrel, deck, more)
    assert (reply.code, "does not fit its width at d = 1" in reply.err) == (2, True)
    assert not Path("runs").exists()
