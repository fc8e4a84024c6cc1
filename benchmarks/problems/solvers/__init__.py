"""Problems on third-party solvers, each stated as an engineer of its field would state it.

Install the solvers with ``pip install ".[solvers]"``. Each function imports its own, and returns a
`Case` whose probability is from importance sampling on the solver itself, as in
`benchmarks.problems.truths`. A run that the solver cannot finish gives NaN, and counts as a
failure.
"""

import importlib.util

from benchmarks.problems.solvers.medicine import drug_level
from benchmarks.problems.solvers.motion import airdrop_landing, lunar_insertion, servo_margins
from benchmarks.problems.solvers.operations import clinic_queue, option_book
from benchmarks.problems.solvers.optics import filter_passband
from benchmarks.problems.solvers.power import grid_voltage, solar_string
from benchmarks.problems.solvers.process import (
    co2_chiller,
    hydrogen_ignition,
    mine_effluent,
    oil_cooler,
)
from benchmarks.problems.solvers.structures import building_drift, dome_snap, plastic_collapse
from benchmarks.problems.solvers.water import sewer_flooding, water_pressure, weir_seepage

# Twelve problems were sorted by their number of inputs, and dealt in turn to these two lists.
# The held-out ones serve only to report: never change surrel because of how it does on them.
HELD_OUT = [
    "drug_level",
    "servo_margins",
    "oil_cooler",
    "solar_string",
    "filter_passband",
    "option_book",
]
TUNING = [
    "lunar_insertion",
    "mine_effluent",
    "airdrop_landing",
    "sewer_flooding",
    "grid_voltage",
    "weir_seepage",
]

# The packages that each problem needs. wntr serves only for its copy of the network Net3.
PACKAGES = {
    co2_chiller: ["CoolProp"],
    hydrogen_ignition: ["cantera"],
    water_pressure: ["epanet", "wntr"],
    building_drift: ["openseespy"],
    dome_snap: ["openseespy"],
    plastic_collapse: [],
    clinic_queue: ["simpy"],
    lunar_insertion: ["rebound"],
    mine_effluent: ["phreeqpython"],
    airdrop_landing: ["mujoco"],
    sewer_flooding: ["swmm"],
    grid_voltage: ["pypower"],
    weir_seepage: ["skfem"],
    drug_level: ["roadrunner"],
    servo_margins: ["control"],
    oil_cooler: ["fluids", "ht"],
    solar_string: ["pvlib"],
    filter_passband: ["tmm"],
    option_book: ["QuantLib"],
}


def missing_packages(problem):
    needs = {build.__name__: names for build, names in PACKAGES.items()}
    return [name for name in needs.get(problem, []) if not importlib.util.find_spec(name)]
