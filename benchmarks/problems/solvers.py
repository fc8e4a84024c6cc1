"""Problems on third-party solvers, each stated as an engineer of its field would state it.

Install the solvers with ``pip install ".[solvers]"``. Each function imports its own, and returns a
`Case` whose probability is from importance sampling on the solver itself. A run that the solver
cannot finish gives NaN, and counts as a failure.
"""

import importlib.util
import os
import random
import warnings
from pathlib import Path

import numpy as np
from scipy import signal
from scipy.optimize import linprog

import surrel as sr
from benchmarks.problems.reference import Case

# The packages that each problem needs. wntr serves only for its copy of the network Net3.
PACKAGES = {
    "co2_chiller": ["CoolProp"],
    "hydrogen_ignition": ["cantera"],
    "water_pressure": ["epanet", "wntr"],
    "building_drift": ["openseespy"],
    "dome_snap": ["openseespy"],
    "clinic_queue": ["simpy"],
}


def missing_packages(problem):
    return [name for name in PACKAGES.get(problem, []) if not importlib.util.find_spec(name)]


def co2_chiller():
    """CoolProp: capacity and discharge temperature of a transcritical CO2 chiller on a hot day."""
    from CoolProp import CoolProp as cp

    fluid = cp.AbstractState("HEOS", "CO2")

    def state(pair, first, second):
        fluid.update(pair, first, second)
        return fluid.p(), fluid.T(), fluid.hmass(), fluid.smass(), fluid.rhomass()

    def model(ambient, approach, pressure, evaporating, superheat, isentropic, clearance, drop):
        """Temperatures are in °C, and pressures in bar."""
        low = state(cp.QT_INPUTS, 1, evaporating + 273.15)[0] - 1e5 * drop
        high = 1e5 * pressure
        _, _, suction, entropy, density = state(cp.PT_INPUTS, low, evaporating + superheat + 273.15)
        work = (state(cp.PSmass_INPUTS, high, entropy)[2] - suction) / isentropic
        discharge = state(cp.HmassP_INPUTS, suction + work, high)[1]
        cooled = state(cp.PT_INPUTS, high, ambient + approach + 273.15)[2]
        flow = 12 / 3600 * density * (0.95 - clearance * ((high / low) ** (1 / 1.3) - 1))
        return {"capacity": flow * (suction - cooled) / 1e3, "discharge": discharge - 273.15}

    inputs = {
        "ambient": sr.gumbel(31, 1.8),
        "approach": sr.lognormal(3, cov=0.3),
        "pressure": sr.normal(95, 2),
        "evaporating": sr.normal(-8, 1.2),
        "superheat": sr.normal(10, 2.5, low=2),
        "isentropic": sr.normal(0.68, 0.03, high=0.8),
        "clearance": sr.lognormal(0.08, cov=0.15),
        "drop": sr.lognormal(0.5, cov=0.4),
    }
    limits = {"fails_below": {"capacity": 18.0}, "fails_above": {"discharge": 140.0}}
    return Case("co2_chiller", model, inputs, 1.78e-3, statement=limits, cov=0.02)


def hydrogen_ignition():
    """Cantera: the ignition delay, in ms, of lean hydrogen and air in a premixer."""
    import cantera as ct

    gas = ct.Solution("h2o2.yaml", transport_model=None)
    factors = {  # each rate's factor of uncertainty, taken as two standard deviations
        "H + O2 <=> O + OH": 1.3,
        "H + O2 + N2 <=> HO2 + N2": 1.5,
        "H + O2 + H2O <=> HO2 + H2O": 1.5,
        "H2 + O <=> H + OH": 1.5,
        "H2 + OH <=> H + H2O": 1.5,
        "H + HO2 <=> H2 + O2": 2.0,
        "H + HO2 <=> 2 OH": 2.0,
        "H + H2O2 <=> H2 + HO2": 3.0,
    }
    reactions = [gas.reaction_equations().index(equation) for equation in factors]
    horizon = 1.0  # s

    def model(temperature, pressure, richness, steam, rates):
        gas.TPX = (
            temperature,
            pressure * 1e5,
            {"H2": 2 * richness, "O2": 1, "N2": 3.76, "H2O": 4.76 * steam},
        )
        for i, rate in zip(reactions, rates, strict=True):
            gas.set_multiplier(rate, i)
        reactor = ct.IdealGasConstPressureReactor(gas, clone=False)
        network = ct.ReactorNet([reactor])
        network.rtol, network.atol = 1e-6, 1e-14
        while network.time < horizon and reactor.T - temperature < 400:
            network.step()
        return 1e3 * min(network.time, horizon)

    inputs = {
        "temperature": sr.normal(950, 15),
        "pressure": sr.normal(2.0, cov=0.05),
        "richness": sr.normal(0.45, 0.04, low=0.25),
        "steam": sr.uniform(low=0.0, high=0.03),
        "rates": [sr.lognormal(fractile=(0.5, 1), cov=np.log(f) / 2) for f in factors.values()],
    }
    limits = {"fails_below": 2.0}
    return Case("hydrogen_ignition", model, inputs, 4.29e-4, statement=limits, cov=0.034)


def water_pressure():
    """EPANET: the day's least pressure, in psi, at each consumer of the network Net3."""
    from epanet import toolkit as en

    network = Path(importlib.util.find_spec("wntr").origin).parent / "library/networks/Net3.inp"
    net = en.createproject()
    en.open(net, str(network), os.devnull, "")
    en.settimeparam(net, en.DURATION, 24 * 3600)
    en.setstatusreport(net, en.NO_REPORT)
    nodes = range(1, en.getcount(net, en.NODECOUNT) + 1)
    junctions = [i for i in nodes if en.getnodetype(net, i) == en.JUNCTION]
    base = {i: d for i in junctions if (d := en.getnodevalue(net, i, en.BASEDEMAND)) > 0}
    northward = sorted(base, key=lambda i: en.getcoord(net, i)[1])
    district = {i: 8 * rank // len(base) for rank, i in enumerate(northward)}
    links = range(1, en.getcount(net, en.LINKCOUNT) + 1)
    pipes = {
        i: (
            en.getlinkvalue(net, i, en.ROUGHNESS),
            np.digitize(en.getlinkvalue(net, i, en.DIAMETER), [10, 14, 22]),
        )
        for i in links
        if en.getlinktype(net, i) == en.PIPE
    }
    tanks = [en.getnodeindex(net, name) for name in "123"]
    river = en.getnodeindex(net, "River")

    def model(peak, demand, smoothness, levels, river_head):
        for i, flow in base.items():
            en.setnodevalue(net, i, en.BASEDEMAND, flow * peak * demand[district[i]])
        for i, (coefficient, size) in pipes.items():
            en.setlinkvalue(net, i, en.ROUGHNESS, coefficient * smoothness[size])
        for i, level in zip(tanks, levels, strict=True):
            en.setnodevalue(net, i, en.TANKLEVEL, level)
        en.setnodevalue(net, river, en.ELEVATION, river_head)
        en.openH(net)
        en.initH(net, 10)  # start from fresh flows, save nothing
        pressures = []
        try:
            with warnings.catch_warnings(action="ignore"):  # of negative pressures
                while True:
                    en.runH(net)
                    pressures.append([en.getnodevalue(net, i, en.PRESSURE) for i in base])
                    if en.nextH(net) <= 0:
                        return np.min(pressures, axis=0)
        finally:
            en.closeH(net)

    inputs = {
        "peak": sr.gumbel(0.85, cov=0.08),
        "demand": [sr.lognormal(1, cov=0.12)] * 8,
        "smoothness": [sr.normal(0.92, 0.07, low=0.5, high=1.15)] * 4,
        "levels": [sr.uniform(low=a, high=b) for a, b in [(8, 20), (18, 30), (22, 33)]],
        "river_head": sr.normal(220, 3),
    }
    limits = {"fails_below": 20.0}
    return Case("water_pressure", model, inputs, 8.22e-4, statement=limits, cov=0.021)


def building_drift():
    """OpenSees: peak drifts of a yielding five-storey building with P-delta in an earthquake."""
    ops = _opensees()
    storeys, height, step, steps = 5, 3.5, 0.02, 400
    time = step * np.arange(steps)
    soil = signal.butter(2, [0.5, 6.0], "bandpass", fs=1 / step)
    record = signal.lfilter(*soil, np.random.default_rng(1940).standard_normal(steps))
    record *= (time / 2) ** 2 * np.exp(-time)
    record /= np.abs(record).max()

    def model(pga, damping, hardening, mass, stiffness, strength):  # g, t, kN/m, kN
        ops.wipe()
        ops.model("basic", "-ndm", 1, "-ndf", 1)
        ops.node(0, 0.0)
        ops.fix(0, 1)
        for i in range(storeys):
            ops.node(i + 1, 0.0, "-mass", mass[i])
            ops.uniaxialMaterial(
                "Steel02", i + 1, strength[i], stiffness[i], hardening, 18, 0.925, 0.15
            )
            ops.uniaxialMaterial("Elastic", i + 11, -9.81 * sum(mass[i:]) / height)
            ops.element(
                "zeroLength", i + 1, i, i + 1, "-mat", i + 1, i + 11, "-dir", 1, 1, "-doRayleigh", 1
            )
        first, third = 7.0, 29.0  # rad/s, of the nominal building
        ops.rayleigh(
            2 * damping * first * third / (first + third), 0, 2 * damping / (first + third), 0
        )
        ops.timeSeries("Path", 1, "-dt", step, "-values", *record, "-factor", 9.81 * pga)
        ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
        _newton(ops, 20)
        ops.integrator("Newmark", 0.5, 0.25)
        ops.analysis("Transient")
        sway = []
        for _ in range(steps):
            if ops.analyze(1, step):
                return np.full(storeys, np.nan)
            sway.append([ops.nodeDisp(i + 1, 1) for i in range(storeys)])
        return np.abs(np.diff(sway, axis=1, prepend=0)).max(axis=0) / height

    inputs = {
        "pga": sr.lognormal(0.2, cov=0.5),
        "damping": sr.lognormal(0.04, cov=0.3),
        "hardening": sr.uniform(low=0.02, high=0.05),
        "mass": [sr.normal(m, cov=0.08, low=0) for m in (200, 200, 200, 200, 150)],
        "stiffness": [sr.lognormal(k * 1e3, cov=0.1) for k in (140, 130, 110, 90, 60)],
        "strength": [sr.lognormal(v, cov=0.12) for v in (1900, 1750, 1500, 1100, 600)],
    }
    limits = {"fails_above": 0.025, "on_crash": "fail"}
    return Case("building_drift", model, inputs, 3.51e-4, statement=limits, cov=0.067)


def dome_snap():
    """OpenSees: deflections of an imperfect 24-bar shallow dome, which may snap through."""
    ops = _opensees()
    angles = np.radians(60 * np.arange(6))
    free = [(0.0, 0.0, 0.8216)] + [(2.5 * np.cos(a), 2.5 * np.sin(a), 0.6216) for a in angles]
    held = [(5 * np.cos(a), 5 * np.sin(a), 0.0) for a in angles + np.pi / 6]
    bars = [(0, 1 + i, 0) for i in range(6)] + [(1 + i, 1 + (i + 1) % 6, 1) for i in range(6)]
    bars += [(1 + i, 7 + (i - j) % 6, 2) for i in range(6) for j in (0, 1)]

    def model(modulus, area, misfit, dead, snow, hung):
        """In kPa, m², m and kN. `dead` and `snow` act on each joint, and `hung` at the crown."""
        ops.wipe()
        ops.model("basic", "-ndm", 3, "-ndf", 3)
        for i, (x, y, z) in enumerate(free):
            ops.node(i, x, y, z + misfit[i])
        for i, point in enumerate(held, 7):
            ops.node(i, *point)
            ops.fix(i, 1, 1, 1)
        ops.uniaxialMaterial("Elastic", 1, modulus)
        for i, (a, b, group) in enumerate(bars):
            ops.element("corotTruss", i, a, b, area[group], 1)
        ops.timeSeries("Linear", 1)
        ops.pattern("Plain", 1, 1)
        for i in range(7):
            ops.load(i, 0.0, 0.0, -(dead + snow + hung * (i == 0)))
        _newton(ops, 25)
        ops.integrator("LoadControl", 0.05)
        ops.analysis("Static")
        if ops.analyze(20):
            return np.full(7, np.nan)
        return np.array([-ops.nodeDisp(i, 3) for i in range(7)])

    inputs = {
        "modulus": sr.lognormal(2.1e8, cov=0.04),
        "area": [sr.lognormal(6e-4, cov=0.05)] * 3,
        "misfit": [sr.normal(0, 0.01)] * 7,
        "dead": sr.normal(5, cov=0.1),
        "snow": sr.gumbel(8, cov=0.35),
        "hung": sr.lognormal(10, cov=0.25),
    }
    limits = {"fails_above": 0.1, "on_crash": "fail"}
    return Case("dome_snap", model, inputs, 6.11e-4, statement=limits, cov=0.025)


def plastic_collapse():
    """HiGHS: the collapse load factor of a steel frame of three storeys and two bays."""
    height, span = 4.0, 7.0
    columns = np.arange(18).reshape(3, 3, 2)  # storey, line, (foot, head)
    beams = 18 + np.arange(18).reshape(3, 2, 3)  # storey, bay, (left, middle, right)
    balance = np.zeros((18, 37))  # end moments clockwise, midspan ones sagging; last, the factor
    for s in range(3):
        balance[s, columns[s].ravel()] = 1
        for b in range(2):
            balance[3 + 2 * s + b, beams[s, b]] = 1, -2, -1
        for c in range(3):
            joint = balance[9 + 3 * s + c]
            joint[columns[s, c, 1]] = 1
            joint[columns[s + 1 : s + 2, c, 0]] = 1
            joint[beams[s, c : c + 1, 0]] = 1
            joint[beams[s, max(c - 1, 0) : c, 2]] = 1

    def model(column, beam, dead, live, wind):  # kN m, kN at midspan, kN at each floor
        equations = balance.copy()
        equations[:3, -1] = wind * height * np.array([2.5, 1.5, 0.5])
        equations[3:9, -1] = (dead + np.asarray(live)) * span / 2
        capacity = np.concatenate([np.repeat(column, 2), np.repeat(beam, 3)])
        bounds = [(-m, m) for m in capacity] + [(0, None)]
        answer = linprog(-np.eye(37)[-1], A_eq=equations, b_eq=np.zeros(18), bounds=bounds)
        return answer.x[-1] if answer.success else np.nan

    inputs = {
        "column": [sr.lognormal(m, cov=0.1) for m in (260, 200, 140) for _ in range(3)],
        "beam": [sr.lognormal(250, cov=0.1)] * 6,
        "dead": sr.normal(80, cov=0.1),
        "live": [sr.gumbel(50, cov=0.3)] * 6,
        "wind": sr.gumbel(40, cov=0.35),
    }
    limits = {"fails_below": 1.0}
    return Case("plastic_collapse", model, inputs, 2.37e-4, statement=limits, cov=0.031)


def clinic_queue():
    """SimPy: a day's mean wait, in minutes, in a walk-in clinic. No two runs are alike."""
    import simpy

    draw = random.Random(0)  # one stream for all the runs, so that a study can be repeated

    def model(arrivals, triage, consultation, scatter, referred):  # an hour, minutes
        day = simpy.Environment()
        nurses, doctors = simpy.Resource(day, 2), simpy.Resource(day, 4)
        waits = []

        def patient():
            visits = [(nurses, triage), (doctors, consultation)]
            waited = 0.0
            for staff, mean in visits[: 1 + (draw.random() < referred)]:
                asked = day.now
                with staff.request() as turn:
                    yield turn
                    waited += day.now - asked
                    yield day.timeout(draw.gammavariate(scatter**-2, mean * scatter**2))
            waits.append(waited)

        def door():
            while day.now < 12 * 60:
                day.process(patient())
                yield day.timeout(draw.expovariate(arrivals / 60))

        day.process(door())
        day.run()
        return float(np.mean(waits))

    inputs = {
        "arrivals": sr.lognormal(12, cov=0.15),
        "triage": sr.lognormal(5, cov=0.12),
        "consultation": sr.lognormal(15, cov=0.12),
        "scatter": sr.uniform(low=0.4, high=0.8),
        "referred": sr.normal(0.8, 0.05, high=1),
    }
    limits = {"fails_above": 60.0}
    return Case("clinic_queue", model, inputs, 1.19e-3, statement=limits, cov=0.066)


def _opensees():
    import openseespy.opensees as ops

    ops.logFile(os.devnull, "-noEcho")
    return ops


def _newton(ops, iterations):
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-8, iterations)
    ops.algorithm("Newton")
