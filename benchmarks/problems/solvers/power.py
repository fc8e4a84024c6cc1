"""Electric power."""

import numpy as np

import surrel as sr
from benchmarks.problems.reference import Case


def grid_voltage():
    """PYPOWER: the voltage at each load of the New England 39-bus grid, at the daily peak."""
    from pypower import api as pp
    from pypower.idx_bus import BUS_TYPE, PD, QD, REF, VA
    from pypower.idx_gen import GEN_BUS, PG, QMAX, VG

    grid = pp.ext2int(pp.case39())
    base, bus, gen, branch = (grid[key] for key in ("baseMVA", "bus", "gen", "branch"))
    admittance = pp.makeYbus(base, bus, branch)[0].tocsr()
    decoupled = pp.makeB(base, bus, branch, 2)
    options = pp.ppoption(VERBOSE=0, PF_TOL=1e-6)
    loads, plants = np.flatnonzero(bus[:, PD]), gen[:, GEN_BUS].astype(int)
    slack, farms = np.flatnonzero(bus[:, BUS_TYPE] == REF), [3, 7, 15]

    def model(peak, demand, reactive, wind, setpoint, capability):
        """Factors on the published case, but for `wind`, in m/s at three farms of 200 MW."""
        power = np.zeros(len(bus), complex)
        power[loads] = -peak * np.multiply(demand, bus[loads, PD] + 1j * reactive * bus[loads, QD])
        power[farms] += 200 * np.clip((np.power(wind, 3) - 3**3) / (12**3 - 3**3), 0, 1)
        power[plants] -= gen[:, PG] * power.real.sum() / bus[:, PD].sum()
        most = power.imag.copy()
        most[plants] += capability * gen[:, QMAX]
        voltage = np.exp(1j * np.radians(bus[:, VA]))
        voltage[plants] *= setpoint * gen[:, VG]
        holding = np.setdiff1d(plants, slack)
        while True:  # a plant at its reactive limit stops holding its voltage
            others = np.setdiff1d(np.arange(len(bus)), [*slack, *holding])
            with np.errstate(all="ignore"):
                voltage, solved, _ = pp.fdpf(
                    admittance, power / base, voltage, *decoupled, slack, holding, others, options
                )
            if not solved:
                return np.full(len(loads), np.nan)
            needed = base * (voltage * np.conj(admittance @ voltage)).imag
            limited = holding[needed[holding] > most[holding]]
            if not limited.size:
                return np.abs(voltage[loads])
            power.imag[limited] = most[limited]
            holding = np.setdiff1d(holding, limited)

    inputs = {
        "peak": sr.gumbel(0.95, cov=0.05),
        "demand": [sr.normal(1, 0.08)] * len(loads),
        "reactive": sr.lognormal(1, cov=0.12),
        "wind": [sr.weibull(8, cov=0.5)] * 3,
        "setpoint": sr.normal(1, 0.008),
        "capability": sr.uniform(low=0.85, high=1.0),
    }
    limits = {"fails_below": 0.9, "on_crash": "fail"}
    return Case("grid_voltage", model, inputs, 4.30e-4, statement=limits, cov=0.024)


def solar_string():
    """pvlib: the power, in W, of ten soiled modules with bypass diodes, after ten years."""
    from pvlib import pvsystem

    currents = np.linspace(0, 11, 221)[:, None]

    def model(irradiance, ambient, wind, photocurrent, series, shunt, ageing, soiling):
        """In W/m², °C, m/s, A and Ω. `ageing` is the share of current lost in a year."""
        light = irradiance * np.exp(-soiling)
        cells = ambient + irradiance / (25 + 6.84 * wind)  # Faiman, 2008
        diode = pvsystem.calcparams_desoto(
            light, cells, 0.0045, 1.55, photocurrent * (1 - ageing) ** 10, 7e-11, shunt, series
        )
        voltages = np.maximum(pvsystem.v_from_i(currents, *diode), -1.5)
        return float(np.max(currents[:, 0] * voltages.sum(axis=1)))

    inputs = {
        "irradiance": sr.normal(950, 30),
        "ambient": sr.normal(28, 4),
        "wind": sr.weibull(3, cov=0.5),
        "photocurrent": sr.normal(9.7, cov=0.015),
        "series": sr.lognormal(0.35, cov=0.2),
        "shunt": sr.lognormal(400, cov=0.5),
        "ageing": sr.lognormal(0.006, cov=0.4),
        "soiling": [sr.lognormal(0.04, cov=0.8)] * 10,
    }
    limits = {"fails_below": 1800.0}
    return Case("solar_string", model, inputs, 5.27e-4, statement=limits, cov=0.024)
