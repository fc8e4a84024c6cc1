"""Random problems whose output is an array, one for each seed, with 10 to 60 random variables.

A family gives a model and its inputs. The limit is set at a random distance, and the probability
found to about 0.8 % by importance sampling around every entry's own design points, which are found
from the model's gradients and owe nothing to surrel's estimators.
"""

import numpy as np
from scipy import stats
from scipy.special import log_ndtr, logsumexp, softmax

import surrel as sr
from benchmarks.problems.reference import Case

TUNING = range(1_000)
REPORTING = range(10_000, 10_100)

_CENTRES, _SAMPLES, _STEP = 240, 100_000, 1e-5


def members(rng, dim):
    """Bars, each with one to three inputs of its own, under a common load."""
    kind = rng.choice(["ratio", "reserve", "interaction", "buckling"])
    own = {"ratio": rng.integers(1, 3), "reserve": 2, "interaction": 3, "buckling": 2}[kind]
    count = max((dim - 1) // own, 9 // own + 1)
    shares = rng.uniform(rng.uniform(0.6, 0.95), 1, count)
    inputs = {"load": _law(rng, [sr.gumbel, sr.lognormal, sr.normal], 0.08, 0.25)}
    inputs["strength"] = [_law(rng, [sr.lognormal, sr.lognormal, sr.weibull], 0.05, 0.12)] * count
    for name in ["second", "third"][: own - 1]:
        inputs[name] = [_law(rng, [sr.lognormal, sr.normal], 0.03, 0.08)] * count

    def model(load, strength, second=1.0, third=1.0):
        force = shares * load[:, None]
        if kind == "ratio":
            return force / (strength * second)
        if kind == "reserve":
            return force + 1.5 * second - 3 * strength + 2
        if kind == "interaction":
            return (force.clip(0) / strength) ** 1.5 + second / third
        return force / strength * (1 + 0.3 * np.expm1(force / second / 2))

    return kind, model, inputs


def fields(rng, dim):
    """A strength field against a load field, which may be spread by the structure."""
    points = np.linspace(0, 1, rng.integers(60, 200))
    terms = rng.integers(dim // 3, 2 * dim // 3 + 1)
    inputs = {
        "strength": _field(rng, _law(rng, [sr.lognormal, sr.weibull], 0.06, 0.15), points, terms),
        "load": _field(
            rng, _law(rng, [sr.gumbel, sr.lognormal, sr.normal], 0.1, 0.25), points, dim - terms
        ),
    }
    kind = rng.choice(["ratio", "reserve", "spread"])
    shape = 1 - rng.uniform(0, 0.5) * np.cos(np.pi * rng.uniform(1, 3) * points) ** 2
    influence = softmax(-np.abs(points - points[:, None]) / rng.uniform(0.02, 0.2), axis=0)

    def model(strength, load):
        if kind == "reserve":
            return shape * load - 2 * strength + 3
        return shape * (load @ influence if kind == "spread" else load) / strength

    return kind, model, inputs


def process(rng, dim):
    """A response over time to a random load."""
    times = np.linspace(0, 1, rng.integers(60, 200))
    kind = rng.choice(["decay", "heating", "ringing"])
    laws = [sr.normal] if kind == "ringing" else [sr.normal, sr.lognormal, sr.gumbel]
    inputs = {"load": _field(rng, _law(rng, laws, 0.15, 0.3), times, dim - 2)}
    inputs |= {name: _law(rng, [sr.lognormal], 0.04, 0.12) for name in ("capacity", "rate")}
    pace, lags = rng.uniform(8, 40), (times - times[:, None]).clip(0)
    ringing = np.exp(-0.1 * pace * lags) * np.sin(pace * lags) * pace / len(times)

    def model(load, capacity, rate):
        if kind == "decay":
            return load / (capacity[:, None] * np.exp(-0.3 * rate[:, None] * times))
        if kind == "ringing":
            return (0.3 * rate[:, None] + load @ ringing) / capacity[:, None]
        heat, history, kept = 0 * rate, [], np.exp(-pace * rate / len(times))
        for now in load.T:
            history.append(heat := kept * heat + (1 - kept) * now)
        return np.transpose(history) / capacity[:, None]

    return kind, model, inputs


def magnitudes(rng, dim):
    """The size of a response with one or two components, to loads that act either way."""
    kind = rng.choice(["absolute", "resultant", "over strength"], p=[0.45, 0.35, 0.2])
    places, count = np.linspace(0, 1, rng.integers(10, 120)), dim - (kind == "over strength")
    width, bias = rng.uniform(0.05, 0.4), rng.choice([0, rng.uniform(0, 2)])
    smooth = np.exp(-(((places - places[:, None]) / width) ** 2))
    parts = rng.standard_normal((1 + (kind == "resultant"), count, len(places))) @ smooth
    parts *= (np.arange(1, count + 1) ** -rng.uniform(0, 1))[:, None]
    parts /= np.sqrt(np.sum(parts**2, axis=(0, 1))) * (1 + 0.2 * np.sin(5 * places) ** 2)
    inputs = {"loads": [stats.norm()] * count}
    if kind == "over strength":
        inputs["strength"] = _law(rng, [sr.lognormal], 0.04, 0.1)

    def model(loads, strength=None):
        components = loads @ parts
        components[0] += bias * np.cos(3 * places)
        size = np.sqrt(np.sum(components**2, axis=0))
        return size if strength is None else size / strength[:, None]

    return kind, model, inputs


FAMILIES = (members, fields, process, magnitudes)


def generate(seed):
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    kind, model, inputs = family(rng, int(np.exp(rng.uniform(np.log(10), np.log(61)))))
    problem = sr.Problem(None, inputs, fails_above=1.0)
    sizes = [
        len(getattr(law, "points", law if isinstance(law, list) else ())) for law in inputs.values()
    ]
    ends = np.cumsum(np.maximum(sizes, 1))

    def outputs(u):
        columns = zip(np.split(problem.to_physical(u), ends[:-1], axis=1), sizes, strict=True)
        return model(
            **dict(zip(inputs, (x if size else x[:, 0] for x, size in columns), strict=True))
        )

    limit, probability = _solved(outputs, problem.dim, rng.uniform(3.2, 5.2), rng)
    name = f"{family.__name__} {seed} ({kind}, d={problem.dim})"
    return Case(name, model, inputs, probability, fails_above=limit)


def _solved(outputs, dim, distance, rng):
    """The limit that the nearest entry reaches at this `distance`, and the probability."""
    entries = np.resize(np.arange(outputs(np.zeros((1, dim))).shape[1]), _CENTRES)
    u, steps = rng.standard_normal((_CENTRES, dim)), _STEP * np.eye(dim + 1, dim, -1)
    for _ in range(5):
        values = outputs((u[:, None] + steps).reshape(-1, dim)).reshape(_CENTRES, dim + 1, -1)
        values = values[np.arange(_CENTRES), :, entries]
        gradients = (values[:, 1:] - values[:, :1]) / _STEP
        slopes = np.linalg.norm(gradients, axis=1) + 1e-12
        u = distance * gradients / slopes[:, None]
    limit = float(values[:, 0].max())
    distances = (distance + (limit - values[:, 0]) / slopes).clip(max=distance + 2)
    centres, log_shares = u * (distances / distance)[:, None], 0.7 * log_ndtr(-distances)
    log_shares -= logsumexp(log_shares)
    total = 0.0
    for _ in range(_SAMPLES // 5_000):
        u = centres[rng.choice(_CENTRES, 5_000, p=np.exp(log_shares))]
        u += rng.standard_normal(u.shape)
        u = u[outputs(u).max(axis=1) > limit]
        cover = np.exp(u @ centres.T + log_shares - np.sum(centres**2, axis=1) / 2)
        total += np.sum(1 / cover.sum(axis=1))
    return limit, float(total / _SAMPLES)


def _law(rng, kinds, least, most):
    return kinds[rng.integers(len(kinds))](1.0, cov=rng.uniform(least, most))


def _field(rng, law, points, terms):
    correlation = rng.choice(["exponential", "matern32", "matern52"])
    length = rng.uniform(1, 4) / terms
    return sr.field(law, points, length=length, correlation=str(correlation), terms=int(terms))
