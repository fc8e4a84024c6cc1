"""Buildings, domes and frames."""

import os

import numpy as np
from scipy import signal
from scipy.optimize import linprog

import surrel as sr
from benchmarks.problems.reference import Case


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
