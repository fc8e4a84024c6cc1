"""The yardstick's problems, by family. After changing a problem, delete its stored studies."""

from benchmarks.problems import (
    array_generator,
    engineering,
    features,
    generator,
    rough_generator,
    solvers,
)
from benchmarks.problems.reference import CASES

# The yardstick guides changes, so its generated problems are from the seeds for tuning.
GENERATED = {
    "fold": (rough_generator, 0),
    "plateau": (rough_generator, 1),
    "slabs": (rough_generator, 4),
    "two_bands": (rough_generator, 9),
    "noise": (rough_generator, 11),
    "intersection": (generator, 2),
    "hidden_mode": (generator, 3),
    "jump": (generator, 5),
    "process_array": (array_generator, 2),
    "magnitudes_array": (array_generator, 3),
}
FAMILIES = {
    "reference": [
        "four_branch",
        "four_branch_rare",
        "poly_sqrt",
        "oscillator_rare",
        "truss",
        "lognormal_sum_40",
        "damped_oscillator",
        "rastrigin",
        "portal",
        "chain",
        "intersection",
        "hidden_mode",
    ],
    "rough": [
        "snap",
        "runaway",
        "resonance",
        "fatigue",
        "jump",
        "fold",
        "plateau",
        "slabs",
        "two_bands",
        "noise",
    ],
    "arrays": [
        "portal_array",
        "chain_array",
        "shear_building_array",
        "clay_slope_array",
        "process_array",
        "magnitudes_array",
    ],
    "features": [case.name for case in features.FEATURES],
    "solvers": [
        "co2_chiller",
        "hydrogen_ignition",
        "water_pressure",
        "building_drift",
        "dome_snap",
        "plastic_collapse",
        "clinic_queue",
    ],
    "more_solvers": solvers.TUNING,
}
# Run only when named, to report how surrel does on problems that have not guided it.
ON_REQUEST = {"held_out": solvers.HELD_OUT}


def case_of(name):
    """The problem, built afresh so that a noisy model's draws do not depend on earlier studies."""
    if name in GENERATED:
        module, seed = GENERATED[name]
        return module.generate(seed)
    if name in FAMILIES["solvers"] + solvers.TUNING + solvers.HELD_OUT:
        return getattr(solvers, name)()
    others = engineering.ONE_NUMBER + engineering.ARRAYS + features.FEATURES
    return (CASES | {case.name: case for case in others})[name]
