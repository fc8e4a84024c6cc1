import numpy as np
import pytest

from cases import wake_vortex

LANDING = 330e3, 0.8, 1.75, 0.4


def test_far_from_the_ground_the_pair_sinks_by_mutual_induction(monkeypatch):
    monkeypatch.setattr(wake_vortex, "HEIGHT", 1e5)
    *_, (_, height, strength, _) = wake_vortex.wake(330e3, 0.8, 0.0, 0.0)
    gap = 0.8 * 79.75
    lift = 330e3 * 9.81 / (1.225 * 70 * gap)
    assert strength == pytest.approx(lift)
    assert 1e5 - height == pytest.approx(60 * lift / (2 * np.pi * gap), rel=1e-4)


def test_in_an_ideal_fluid_the_pair_follows_lambs_curve(monkeypatch):
    monkeypatch.setattr(wake_vortex, "SHEDDING", 0.0)
    for offset, height, *_ in wake_vortex.wake(330e3, 0.8, 0.0, 0.0):
        assert offset**-2 + height**-2 == pytest.approx(31.9**-2 + 80.0**-2, rel=1e-4)


def test_the_steps_are_short_enough():
    *_, fine = wake_vortex.wake(*LANDING, steps=200)
    assert wake_vortex.circulation(*LANDING) == pytest.approx(fine[2, 0], abs=0.05)


def test_the_reference_agrees_with_counting():
    (probability,), _ = wake_vortex.reference([640], points=512, repeats=2)
    assert np.mean(wake_vortex.sample(40_000, 0) > 640) == pytest.approx(probability, rel=0.1)
