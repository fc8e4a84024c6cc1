"""The probability of a problem on a solver, by importance sampling on the solver itself.

A search in standard normal space finds failures along each axis, along the gradient of each
output, and in a widened sample. Unit normals are centred on them, and fitted to the failure
domain by the cross-entropy method (Kurtz and Song, 2013). The estimate is the mean of
1[fails] φ(u) / q(u) over a fresh sample of a size fixed beforehand, so it is unbiased whatever
the search found. The mixture q is defensive (Hesterberg, 1995): it includes the widened normal.
"""

import argparse
import time
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, logsumexp, softmax

from benchmarks.problems import solvers

REACH = 6.0  # a mode further from the origin has a probability below 1e-9
DEFENSIVE = 0.15  # the widened normal's share of each sample
EVEN = 0.15  # of the rest, the share that the centres get alike, however little they seem to matter
ROUNDS, BATCH = 6, 1000  # of the search
NEW_CENTRES = 4  # in each round
AIM = 0.025  # below the 3 % that is wanted, since a pilot foretells the variance only roughly


class Solver:
    """A case in standard normal space. Its margins are negative on failure, and NaN on a crash."""

    def __init__(self, case):
        self.case, self.problem, self.runs = case, case.problem(), 0
        self.dim = self.problem.dim

    def outputs(self, x):
        self.runs += 1
        values, arguments = iter(x.tolist()), {}
        for name, law in self.case.laws.items():
            many = isinstance(law, list)
            arguments[name] = np.array([next(values) for _ in law]) if many else next(values)
        return self.case.margin(**arguments)

    def margins(self, u):
        """Shape ``(n, entries)``, for points of shape ``(n, d)``."""
        return np.array([self._margins(self.outputs(x)) for x in self.problem.to_physical(u)])

    def fails(self, u):
        return ~np.all(self.margins(np.atleast_2d(u)) >= 0, axis=1)

    def _margins(self, output):
        margins = []
        for side, sign in ("fails_below", 1), ("fails_above", -1):
            limit = self.case.statement.get(side, {})
            if isinstance(limit, dict):
                margins += [sign * (output[name] - value) for name, value in limit.items()]
            else:
                margins.append(sign * (output - limit))
        return np.hstack(margins)


@dataclass(frozen=True)
class Mixture:
    """Unit normals at `centres`, and with the weight `defensive` a widened one at the origin."""

    centres: np.ndarray
    shares: np.ndarray
    spread: float
    defensive: float = DEFENSIVE

    def sample(self, size, rng):
        noise = rng.standard_normal((size, self.centres.shape[1]))
        near = rng.choice(self.centres, size, p=self.shares) + noise
        return np.where(rng.random((size, 1)) < self.defensive, self.spread * noise, near)

    def log_terms(self, u):
        """The log of each centre's share of the density over φ(u), of shape ``(n, centres)``."""
        return np.log(self.shares) + u @ self.centres.T - np.sum(self.centres**2, axis=1) / 2

    def ratio(self, u):
        """q(u) / φ(u)."""
        wide = np.sum(u**2, axis=1) * (1 - self.spread**-2) / 2 - u.shape[1] * np.log(self.spread)
        near = logsumexp(self.log_terms(u), axis=1)
        return self.defensive * np.exp(wide) + (1 - self.defensive) * np.exp(near)

    def fitted(self, u, weights):
        """After steps of expectation maximisation. A centre with few failures near moves little."""
        mixture, inertia = self, u.shape[1] / 2
        for _ in range(10):
            owned = weights[:, None] * softmax(mixture.log_terms(u), axis=1) + 1e-100
            mass = owned.sum(axis=0)[:, None]
            count = mass**2 / np.sum(owned**2, axis=0)[:, None]
            centres = (count * (owned.T @ u) / mass + inertia * self.centres) / (count + inertia)
            shares = (1 - EVEN) * mass[:, 0] / mass.sum() + EVEN / len(mass)
            mixture = replace(self, centres=centres, shares=shares)
        return mixture


def crossing(solver, failure):
    """A failure near the limit state, on the line from the origin, by bisection."""
    safe, failed = 0.0, 1.0
    for _ in range(6):
        middle = (safe + failed) / 2
        safe, failed = (safe, middle) if solver.fails(middle * failure)[0] else (middle, failed)
    return failed * failure


def simplified(solver, failure):
    """A likelier failure: each input that it does not need returns to its median."""
    for i in np.argsort(np.abs(failure)):
        trial = np.where(np.arange(solver.dim) == i, 0, failure)
        if solver.fails(trial)[0]:
            failure = trial
    return crossing(solver, failure)


def along_lines(solver):
    """The failures along each axis, both ways, and down the gradient of each margin."""
    axes = np.eye(solver.dim)
    slopes = np.nan_to_num(solver.margins(-axes) - solver.margins(axes)).T
    lines = [*axes, *-axes, *(slope / np.linalg.norm(slope) for slope in slopes if slope.any())]
    found = []
    for line in lines:
        points = np.outer([REACH / 2, 3 * REACH / 4, REACH], line)
        found += [crossing(solver, point) for point in points[solver.fails(points)][:1]]
    return found


def search(solver, rng):
    """A mixture that covers the failures. Each round adds centres at those it covered worst."""
    spread = np.sqrt(1 + REACH**2 / solver.dim / 2)  # adds the squared length of a typical failure
    wide = Mixture(np.zeros((1, solver.dim)), np.ones(1), 1.3 * spread, defensive=1.0)
    mixture, used, failures = wide, [], np.empty((0, solver.dim))
    centres = along_lines(solver)
    for _ in range(ROUNDS):
        u = mixture.sample(BATCH, rng)
        used.append(mixture)
        failures = np.vstack([failures, u[solver.fails(u)]])
        weights = 1 / np.mean([each.ratio(failures) for each in used], axis=0)
        centres += [simplified(solver, u) for u in failures[np.argsort(-weights)[:NEW_CENTRES]]]
        if not centres:
            raise SystemExit(f"No run of {solver.case.name} failed. Check its limit.")
        shares = softmax(log_ndtr(-np.linalg.norm(centres, axis=1)))
        mixture = Mixture(np.array(centres), shares, spread)
        if len(failures):
            mixture = mixture.fitted(failures, weights)
        centres = list(mixture.centres)
    return mixture


def terms(solver, mixture, size, rng):
    """Independent terms whose mean is the probability, and the margins of their runs."""
    u = mixture.sample(size, rng)
    margins = solver.margins(u)
    return ~np.all(margins >= 0, axis=1) / mixture.ratio(u), margins


def truth(case, rng, aim=AIM):
    solver = Solver(case)
    mixture = search(solver, rng)
    pilot, _ = terms(solver, mixture, 2 * BATCH, rng)
    size = max(int(pilot.var() / (aim * pilot.mean()) ** 2), 2 * BATCH)
    final, margins = terms(solver, mixture, size, rng)
    shares = final / final.sum()
    return {
        "probability": final.mean(),
        "cov": final.std(ddof=1) / final.mean() / np.sqrt(size),
        "sample": size,
        "runs": solver.runs,
        "largest term": shares.max(),
        "crashes": shares @ np.isnan(margins).any(axis=1),
    }


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.problems.truths", description=__doc__)
    known = [build.__name__ for build in solvers.PACKAGES]
    parser.add_argument("names", nargs="+", choices=known, metavar="NAME", help=", ".join(known))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cov", type=float, default=AIM, help="to aim at (default: %(default)s)")
    options = parser.parse_args()
    for name in options.names:
        case, start = getattr(solvers, name)(), time.process_time()
        found = truth(case, np.random.default_rng(options.seed), options.cov)
        found |= {"stored": case.probability, "seconds": time.process_time() - start}
        print(name, *(f"{key} {value:.6g}" for key, value in found.items()), sep=", ", flush=True)


if __name__ == "__main__":
    main()
