from dataclasses import replace

import numpy as np
import pytest

import surrel as sr
from surrel._problem import statement
from surrel._running import Record
from surrel._studies.lone_run import lone_run_warnings
from tests.support import plane

POINTS = np.vstack([np.zeros(2), 2 * np.random.default_rng(0).normal(size=(29, 2))])
SHAPES = {
    "plane": lambda a, b: 3 - a,
    "bowl": lambda a, b: 3 - a + 0.2 * b**2,
    "steep": lambda a, b: 20 - np.exp(a + 0.3 * b),
    "kink": lambda a, b: min(3 - a, 4 - b),
    "noise": lambda a, b: 3 - a + 0.1 * np.sin(1e5 * b),
    "array": lambda a, b: np.array([3 - a, 5 - a + 0.1 * b]),
}


def runs(shape):
    return [Record(10 + k, "given", u, u, {"output": shape(*u)}) for k, u in enumerate(POINTS)]


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_a_slipped_decimal_point_is_named_and_sound_runs_are_not(shape):
    first, *others = runs(shape)
    assert not lone_run_warnings(statement(plane(3)), [first, *others])
    slipped = replace(first, outputs={"output": 10 * first.outputs["output"]}, folder="runs/x")
    (warning,) = lone_run_warnings(statement(plane(3)), [slipped, *others])
    assert warning.startswith("Run 10 contradicts")
    assert "runs/x" in warning


def test_the_one_failure_of_a_pass_or_fail_model_is_no_contradiction():
    assert not lone_run_warnings(statement(plane(3)), runs(lambda a, b: 1.0 if a else -1.0))


def test_a_result_names_the_run_until_it_is_corrected():
    study = sr.Study(plane(2, dim=1), rng=0)
    for a in np.linspace(-4, 4, 9):
        study.add([a], 2 - a if a else 20)
    assert study.result().warnings[0].startswith("Run 4 contradicts all the others")
    study.correct(4, 2)
    result = study.result()
    assert "contradicts" not in str(result)
    assert result.beta == pytest.approx(2, abs=0.05)
