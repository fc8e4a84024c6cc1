"""Every response and every event keeps its protocol, and a change that is none changes nothing."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from surrel._learning.event import AllOf, AnyOf, Failure, LimitStates, Not, Threshold, realised
from surrel._problem.failure.components import Components, Limit
from surrel.surrogates._response import Scalar, Stack
from tests.learning import specimens
from tests.learning.specimens import DIM, EVENTS, RESPONSES, RUNS, SIZE, learned

POINTS = 2 * np.random.default_rng(1).standard_normal((40, DIM))
COUNTS = pytest.mark.parametrize("n", [0, 1, 3])


@pytest.fixture(params=RESPONSES)
def response(request):
    return specimens.response(request.param)


@pytest.fixture(params=EVENTS)
def event(request):
    return specimens.event(request.param)


def assert_close(actual, desired):
    assert_allclose(actual, desired, rtol=1e-4, atol=1e-6)


def assert_is_correlation(matrix, n):
    assert matrix.shape == (n, n)
    assert_close(matrix, matrix.T)
    assert_close(matrix.diagonal(), 1)
    assert np.linalg.eigvalsh(matrix).min(initial=0) > -1e-2  # an all but exact fit loses digits


def assert_alike(one, other, u=POINTS):
    """Two events have the same moments and the same correlation."""
    first, second = one.moments(u), other.moments(u)
    assert_close(first[:3], second[:3])
    assert_close(one.correlation(u, first.source), other.correlation(u, second.source))
    assert one.is_noisy == other.is_noisy


def failure_of(response):
    components = Components.of([[Limit("y", 0.0, -1)]], ((len(response.noise),),), [[0]])
    return Failure(LimitStates(Threshold(response, DIM), components).all_live())


@COUNTS
def test_a_response_has_a_row_for_each_component_at_any_number_of_points(response, n):
    u, k = POINTS[:n], len(response.noise)
    found, [margins] = response.moments(u), response.margins(u, 0)
    arrays = *found.taken(...), response.means(u), *response.margins(u, -2, 0, 2)
    for array in *arrays, response.to_latent(margins, u), response.to_margin(found.mean, u):
        assert array.shape == (k, n)
        assert np.isfinite(array).all()
    assert_is_correlation(response.correlation(u, found.taken(0).source), n)


def test_a_response_states_all_that_is_asked_of_it(response):
    k = len(response.noise)
    assert response.inflation.shape == response.gives_values.shape == (k,)
    assert np.all(response.noise >= 0)
    assert np.all(response.inflation > 0)
    assert np.all(response.moments(POINTS).sd > 0)
    for table in response.leave_one_out():
        assert table.shape == (k, SIZE) == (k, response.size)
        assert_array_equal(np.isfinite(table).all(axis=1), response.gives_values)


def test_the_latent_mean_is_negative_where_the_margin_is_below_the_level(response):
    varying = np.linspace(-1, 1, len(POINTS)) + np.zeros((len(response.noise), 1))
    for level in (0.0, 0.7, varying) if response.gives_values.all() else (0.0,):
        means = response.means(POINTS, level)
        assert_close(means, response.moments(POINTS, level).mean)
        assert_array_equal(means < 0, response.margins(POINTS, 0)[0] < level)


def test_the_transform_keeps_zero_rises_and_inverts(response):
    low, middle, high = response.margins(POINTS, -1, 0, 1)
    assert np.all((low <= middle + 1e-9) & (middle <= high + 1e-9))
    latent = response.to_latent(middle, POINTS)
    assert_close(response.to_margin(latent, POINTS), middle)
    assert_close(response.to_latent(0 * middle, POINTS), 0)
    assert np.all(response.to_latent(middle - 0.01, POINTS) < latent)


def test_errors_are_validly_correlated_whichever_components_speak(response):
    n = len(POINTS)
    rows = np.arange(n) % len(response.noise)
    source = response.moments(POINTS).taken((rows, np.arange(n))).source
    assert_is_correlation(response.correlation(POINTS, source), n)


def test_some_components_alone_are_as_they_were_among_all(response):
    rows = np.arange(len(response.noise))[::-2]
    assert_close(
        response[rows].moments(POINTS).taken(...)[:3], response.moments(POINTS).taken(rows)[:3]
    )
    assert_array_equal(response[rows].noise, response.noise[rows])


def test_a_stack_of_one_a_zero_shift_and_an_identity_map_change_nothing(response):
    plain = failure_of(response)
    stack = Stack([response], [np.arange(len(response.noise))], "")
    assert_alike(failure_of(stack).event, plain.event)
    assert_alike(plain.mapped(np.copy, DIM).event, plain.event)
    if response.gives_values.all():
        assert_alike(plain.moved(0.0).event, plain.event)


@COUNTS
def test_an_event_has_a_value_at_each_of_any_number_of_points(event, n):
    found = event.moments(u := POINTS[:n])
    for array in *found, event.mean(u), realised(event)(np.column_stack([u, np.ones(n)])):
        assert array.shape == (n,)
        assert np.isfinite(array).all()
    assert_is_correlation(event.correlation(u, found.source), n)


def test_an_event_agrees_with_itself(event):
    found = event.moments(POINTS)
    assert 0 < np.mean(found.mean < 0) < 1
    assert_close(event.mean(POINTS), found.mean)
    assert_close(event.moments(POINTS[5:6])[:3], found.taken(slice(5, 6))[:3])
    assert np.all(found.sd > 0)
    assert found.noise.any() == event.is_noisy
    assert_is_correlation(event.correlation(POINTS, found.source), len(POINTS))


def test_the_nodes_obey_the_algebra_of_sets(event):
    other = specimens.system(specimens.kriging(2))
    fails, also = event.mean(POINTS) < 0, other.mean(POINTS) < 0
    assert_array_equal(AnyOf((event, other)).mean(POINTS) < 0, fails | also)
    assert_array_equal(AllOf((event, other)).mean(POINTS) < 0, fails & also)
    assert_alike(Not(AnyOf((event, other))), AllOf((Not(event), Not(other))))
    for same in Not(Not(event)), AnyOf((event,)), AllOf((event,)):
        assert_alike(same, event)


def test_a_zero_shift_and_an_identity_map_keep_the_crashes_and_a_varying_limit():
    failure, u = specimens.with_varying_limit(), specimens.widened(POINTS)
    assert_alike(failure.moved(0.0).event, failure.event, u)
    assert_alike(failure.mapped(np.copy, DIM + 1).event, failure.event, u)


def smooth(a, b):
    return specimens.array(a, b)[0]


def noisy(a, b):
    return smooth(a, b) + 0.4 * np.sin(1e6 * a)


@pytest.mark.parametrize("model", [smooth, noisy])
def test_an_array_of_one_entry_is_a_number(model):
    assert_alike(learned(lambda a, b: np.array([model(a, b)])).event, learned(model).event)


def test_a_harmless_crash_region_changes_nothing_where_the_failures_are(response):
    plain = failure_of(response)
    remote = Threshold(Scalar(specimens.Minimal(), SIZE), DIM).mapped(lambda u: u - 1e3, DIM)
    crashed = replace(plain, classifier=remote)
    one, other = crashed.event.moments(POINTS), plain.event.moments(POINTS)
    near = other.beta < 1e3
    assert_array_equal(one.mean < 0, other.mean < 0)
    assert_close(one.beta[near], other.beta[near])
    assert_close((one.noise / one.sd)[near], (other.noise / other.sd)[near])
    assert crashed.event.is_noisy == plain.event.is_noisy


@pytest.mark.parametrize("model", [smooth, specimens.array])
def test_a_crashed_run_stays_out_of_the_fit_of_the_outputs(model):
    crashed = learned(lambda a, b: model(a, b) if b > -7 else None, np.vstack([RUNS, [0, -8]]))
    u = POINTS[np.abs(POINTS).max(axis=1) < 2.5]
    assert crashed.event.mean(np.array([[0.0, -8]])) < 0
    assert crashed.limits.leaves.response.size == SIZE
    assert_allclose(crashed.limits.margin(u), learned(model).limits.margin(u), atol=0.05)
