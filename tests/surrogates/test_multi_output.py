import numpy as np
import pytest
from scipy import optimize, stats

import surrel as sr
from surrel._problem import statement
from surrel._problem.local import Locals
from surrel._problem.transforms import InputTransforms
from surrel.surrogates import Data, Kriging
from surrel.surrogates._gp import likelihood
from surrel.surrogates._gp.kernels import Stationary
from surrel.surrogates._gp.tournament import Options
from surrel.surrogates._multi_output import model as multi_output
from surrel.surrogates._multi_output.forms import Entries
from surrel.surrogates._multi_output.magnitudes import Planes
from surrel.surrogates._transforms.powers import Powers, best_logarithm, usual_powers


def test_a_power_is_box_and_coxs_of_the_output():
    outputs, limit = np.array([[0.5, 1.0, 2.0, 3.5]]), 2.0
    margins = limit - outputs
    for powers, power in zip(usual_powers(np.array([limit])), [1, 0, -1, 2], strict=True):
        scores = powers.to_latent(margins)
        assert scores[0] == pytest.approx(-limit * stats.boxcox(outputs[0] / limit, power))
        assert powers.to_margin(scores) == pytest.approx(margins)
        slopes = (powers.to_latent(margins + 1e-7) - scores) / 1e-7
        assert powers.log_slope(margins) == pytest.approx(np.log(slopes).sum(), abs=1e-4)


def test_the_pole_of_a_logarithm_is_found():
    x = np.linspace(-2, 3, 20)
    margins = np.expm1(np.outer([0.4, -0.7], x)) / [[0.4], [-0.7]]

    def off_a_line(powers):
        return -np.abs(np.corrcoef(powers.to_latent(margins), x)[-1, :-1])

    assert best_logarithm(margins, off_a_line).bend == pytest.approx([0.4, -0.7], abs=0.01)
    assert Powers.none(2).admits(margins).all()


def test_the_loss_of_several_rows_is_the_mean_of_theirs():
    rng = np.random.default_rng(0)
    x, rows = rng.standard_normal((15, 2)), rng.standard_normal((3, 15))
    form, parameters = (
        likelihood.Form(Stationary("matern52"), "normal"),
        likelihood.Parameters(-rng.random(2), -rng.random(3)),
    )
    joint = likelihood.loss(form, parameters, x, rows)
    each = [likelihood.loss(form, parameters, x, row).value for row in rows]
    assert joint.value == pytest.approx(np.mean(each))
    slopes = optimize.approx_fprime(
        np.concatenate(parameters),
        lambda p: likelihood.loss(form, parameters.like(p), x, rows)[0],
        1e-6,
    )
    assert joint.slopes().gradient == pytest.approx(slopes, abs=1e-3)


@pytest.mark.parametrize("components", [1, 2])
def test_planes_are_retrieved_from_their_sizes(components):
    rng = np.random.default_rng(components)
    planes = Planes(rng.standard_normal((50 * components, 10)))
    true = rng.standard_normal((20, 11)) + 1j * (components - 1) * rng.standard_normal((20, 11))
    sizes = planes.sizes(true)
    found = planes.retrieved(sizes, planes.guessed(sizes, components, rng), search=True)
    assert np.mean(np.abs(planes.sizes(found) - sizes).max(axis=1) < 0.1) > 0.7


def test_each_entry_finds_its_own_inputs_in_fewer_runs_than_there_are_inputs():
    laws = {"load": sr.gumbel(0.5, cov=0.1), "links": [sr.lognormal(1, cov=0.1)] * 40}
    inputs = statement(sr.Problem(None, laws, fails_above=1.0)).inputs
    rng = np.random.default_rng(0)

    def margins(u):
        x = inputs.to_physical(u)
        return (1 - x[:, :1] / x[:, 1:]).T

    u, new = rng.standard_normal((30, 41)), 2 * rng.standard_normal((50, 41))
    entries = Entries(
        Data(u, margins(u), InputTransforms(inputs).named),
        np.ones(40),
        Locals(inputs),
        np.empty((40, 0), int),
    )
    fit = multi_output.fit(Options.of(Kriging()), entries, np.arange(40), None, rng, None, True)
    errors = fit.to_margin(fit.means(new), new) - margins(new)
    assert np.mean(np.abs(errors).max(axis=1) < 1e-3) > 0.9
    assert fit.moments(new).mean == pytest.approx(fit.means(new), abs=1e-6)
