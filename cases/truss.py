"""How likely is a 24 m Warren truss to sag by more than 12 cm?

Each run assembles and solves a finite-element model with scikit-fem. The truss has 11 chords and
12 diagonals, is simply supported, and carries a load on each of its six top nodes. Its failure
probability is 1.518e-3. With ``--reference`` this script prints that, from the closed form.
"""

import sys

import numpy as np
import skfem

import surrel as sr

SPAN, HEIGHT, BAYS = 24.0, 2.0, 6

BOTTOM, TOP = np.arange(BAYS + 1), BAYS + 1 + np.arange(BAYS)
NODES = np.array(
    [(SPAN * i / BAYS, 0) for i in range(BAYS + 1)]
    + [(SPAN * (i + 0.5) / BAYS, HEIGHT) for i in range(BAYS)]
)

# Every bar is an edge of this triangulation, and is integrated as one of its facets.
MESH = skfem.MeshTri(
    NODES.T, np.hstack([[BOTTOM[:-1], BOTTOM[1:], TOP], [TOP[:-1], TOP[1:], BOTTOM[1:-1]]])
)
ELEMENT = skfem.ElementVector(skfem.ElementTriP1())


@skfem.BilinearForm
def axial_stiffness(u, v, w):
    along = np.array([-w.n[1], w.n[0]])

    def strain(displacement):
        return np.einsum("i...,ij...,j...", along, displacement.grad, along)

    return w.rigidity * strain(u) * strain(v)


def deflection(E1, E2, A1, A2, **loads):
    """The mid-span deflection in metres. E1 and A1 are the chords', E2 and A2 the diagonals'."""
    is_chord = np.ptp(MESH.p[1, MESH.facets], axis=0) == 0
    stiffness = 0
    for bars, rigidity in (is_chord, E1 * A1), (~is_chord, E2 * A2):
        basis = skfem.FacetBasis(MESH, ELEMENT, facets=np.flatnonzero(bars))
        stiffness += axial_stiffness.assemble(basis, rigidity=rigidity)

    horizontal, vertical = basis.nodal_dofs
    force = np.zeros(basis.N)
    force[vertical[TOP]] = [-loads[f"P{i + 1}"] for i in range(BAYS)]
    supports = np.array([horizontal[0], vertical[0], vertical[BAYS]])
    displacement = skfem.solve(*skfem.condense(stiffness, force, D=supports))
    return -displacement[vertical[BAYS // 2]]


problem = sr.Problem(
    deflection,
    inputs={
        "E1": sr.lognormal(mean=2.1e11, cov=0.1),
        "E2": sr.lognormal(mean=2.1e11, cov=0.1),
        "A1": sr.lognormal(mean=2e-3, cov=0.1),
        "A2": sr.lognormal(mean=1e-3, cov=0.1),
        **{f"P{i + 1}": sr.gumbel(mean=5e4, std=7.5e3) for i in range(BAYS)},
    },
    fails_above=0.12,
)


def mass(chords, diagonals):
    """Of the steel, in kilograms, from the bars' mean areas."""
    lengths = SPAN * (2 - 1 / BAYS), 2 * BAYS * np.hypot(SPAN / BAYS / 2, HEIGHT)
    return 7_850 * (lengths[0] * chords + lengths[1] * diagonals)


def by_virtual_work(E1, E2, A1, A2, **loads):
    forces = np.array([loads[f"P{i + 1}"] for i in range(BAYS)]).T
    chords, diagonals = forces @ [36, 100, 140, 140, 100, 36], forces @ [1, 3, 5, 5, 3, 1]
    return chords / (E1 * A1) + 2 * np.sqrt(2) * diagonals / (E2 * A2)


def reference(problem):
    """By importance sampling of the closed form, to about 0.5 %."""
    closed_form = problem.changed(model=by_virtual_work, vectorized=True)
    return sr.estimate(closed_form, sr.estimators.IS(), budget=300_000, rng=0).probability


if __name__ == "__main__":
    print(
        reference(problem) if "--reference" in sys.argv else sr.estimate(problem, budget=90, rng=0)
    )
