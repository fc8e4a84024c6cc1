"""Optical coatings."""

import numpy as np

import surrel as sr
from benchmarks.problems.reference import Case


def filter_passband():
    """tmm: the transmittance of a two-cavity bandpass filter at five wavelengths of its band."""
    import tmm

    quarters = np.array([1, 1, 1, 1, 2, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 1, 1, 1, 1])
    is_high = np.arange(len(quarters)) % 2 == 0
    nominal = 550 / 4 * quarters / np.where(is_high, 2.1, 1.46)  # nm, of tantala and silica

    def model(errors, tooling, high, low, extinction, tilt):  # nm, degrees
        indices = [1.0, *np.where(is_high, high + 1j * extinction, low), 1.52]
        layers = [np.inf, *(tooling * nominal + errors), np.inf]
        return np.array(
            [
                tmm.coh_tmm("s", indices, layers, np.radians(tilt), wavelength)["T"]
                for wavelength in (546, 548, 550, 552, 554)
            ]
        )

    inputs = {
        "errors": [sr.normal(0, 0.6)] * len(quarters),
        "tooling": sr.normal(1, 0.002),
        "high": sr.normal(2.1, 0.005),
        "low": sr.normal(1.46, 0.002),
        "extinction": sr.lognormal(2e-4, cov=0.5),
        "tilt": sr.uniform(low=0, high=5),
    }
    limits = {"fails_below": 0.7}
    return Case("filter_passband", model, inputs, 1.37e-5, statement=limits, cov=0.025)
