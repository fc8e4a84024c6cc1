"""Water in pipes, in sewers and in the ground."""

import importlib.util
import os
import tempfile
import warnings
from pathlib import Path

import numpy as np

import surrel as sr
from benchmarks.problems.reference import Case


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


STORM_SEWER = """
[OPTIONS]
FLOW_UNITS CMS
INFILTRATION GREEN_AMPT
FLOW_ROUTING DYNWAVE
START_DATE 01/01/2020
END_DATE 01/01/2020
END_TIME 01:30
WET_STEP 00:01:00
ROUTING_STEP 10
THREADS 1
[RAINGAGES]
gauge VOLUME 0:05 1 TIMESERIES storm
[OUTFALLS]
J6 10.0 FIXED {river} YES
"""


def sewer_flooding():
    """SWMM: the volume, in m³, that a branched storm sewer spills in a one-hour storm."""
    from swmm.toolkit import solver as swmm

    hectares = [2.0, 1.5, 2.5, 1.8, 1.2, 2.2]
    inverts = [13.0, 12.3, 12.6, 11.5, 11.0, 10.5]
    drains_to = [1, 3, 3, 4, 5, 6]
    diameters = [0.6, 0.75, 0.675, 1.05, 1.05, 1.2]
    folder = tempfile.TemporaryDirectory()  # it is removed with the model

    def model(
        rain,
        peak,
        conductivity,
        suction,
        deficit,
        overland,
        storage,
        width,
        river,
        paved,
        roughness,
    ):
        """`rain` is in mm, and is heaviest at the fraction `peak` of the hour."""
        offset = np.linspace(0, 1, 13) - peak
        side = np.where(offset < 0, peak, 1 - peak)
        minutes = 60 * np.abs(offset) / side  # a Chicago storm, of intensity ∝ (t + 10)^-0.75
        fallen = np.sign(offset) * side * minutes / 60 * (70 / (minutes + 10)) ** 0.75
        lines = [STORM_SEWER.format(river=river), "[TIMESERIES]"]
        lines += [f"storm 0:{5 * i:02} {mm}" for i, mm in enumerate(rain * np.diff(fallen))]
        for i, area in enumerate(hectares):
            lines += [
                f"[SUBCATCHMENTS]\nS{i} gauge J{i} {area} {paved[i]} {width * area} 1 0",
                f"[SUBAREAS]\nS{i} 0.013 {overland} 1.5 {storage} 25 OUTLET",
                f"[INFILTRATION]\nS{i} {suction} {conductivity} {deficit}",
                f"[JUNCTIONS]\nJ{i} {inverts[i]} 2.5",
            ]
        for i, diameter in enumerate(diameters):
            lines += [
                f"[CONDUITS]\nC{i} J{i} J{drains_to[i]} 120 {roughness[i]} 0 0",
                f"[XSECTIONS]\nC{i} CIRCULAR {diameter} 0 0 0",
            ]
        files = [Path(folder.name, f"sewer.{suffix}") for suffix in ("inp", "rpt", "out")]
        for file in files:
            file.unlink(missing_ok=True)  # overwriting waits for the disk
        files[0].write_text("\n".join(lines))
        swmm.swmm_open(*map(str, files))
        try:
            swmm.swmm_start(False)
            while swmm.swmm_step():
                pass
            spilled = swmm.system_get_routing_totals().flooding
            swmm.swmm_end()
        finally:
            swmm.swmm_close()
        return spilled

    inputs = {
        "rain": sr.gumbel(20, cov=0.3),
        "peak": sr.uniform(low=0.25, high=0.6),
        "conductivity": sr.lognormal(8, cov=0.6),
        "suction": sr.lognormal(110, cov=0.3),
        "deficit": sr.uniform(low=0.1, high=0.35),
        "overland": sr.lognormal(0.2, cov=0.3),
        "storage": sr.lognormal(5, cov=0.3),
        "width": sr.lognormal(60, cov=0.25),
        "river": sr.gumbel(10.6, 0.35),
        "paved": [sr.normal(p, 6, low=0, high=100) for p in (45, 55, 40, 65, 70, 60)],
        "roughness": [sr.lognormal(0.014, cov=0.12)] * 6,
    }
    limits = {"fails_above": 500.0}
    return Case("sewer_flooding", model, inputs, 6.02e-5, statement=limits, cov=0.026)


def weir_seepage():
    """scikit-fem: the exit gradient behind a weir with a sheet pile, on a random field of sand."""
    import skfem

    terms, lengths, scatter = 37, (12.0, 3.0), 0.8  # of the field ln k; its lengths are in m
    mesh = skfem.MeshQuad.init_tensor(np.linspace(-18, 18, 37), np.linspace(-10, 0, 11))
    basis = skfem.Basis(mesh, skfem.ElementQuad1(), intorder=2)
    x, z = centres = mesh.p[:, mesh.t].mean(axis=1)
    apart = (centres[:, :, None] - centres[:, None]) / np.reshape(lengths, (2, 1, 1))
    variances, shapes = np.linalg.eigh(np.exp(-np.sum(apart**2, axis=0)))
    modes = (shapes * np.sign(shapes[0]))[:, ::-1][:, :terms] * np.sqrt(variances[::-1][:terms])
    pile = (np.abs(x - 5.5) < 0.1) & (z > -3)
    bed = mesh.p[1] == 0
    above, below = (np.flatnonzero(bed & (side * mesh.p[0] >= 6)) for side in (-1, 1))
    beneath = np.flatnonzero((mesh.p[1] == -1) & (mesh.p[0] >= 6))

    @skfem.BilinearForm
    def darcy(h, v, w):
        return w.k * (w.anisotropy * h.grad[0] * v.grad[0] + h.grad[1] * v.grad[1])

    def model(headwater, tailwater, anisotropy, field):
        """Levels are in m. `field` holds the coefficients of a Karhunen-Loève expansion."""
        k = np.where(pile, 1e-4, np.exp(scatter * modes @ field))
        matrix = darcy.assemble(basis, k=k[:, None], anisotropy=anisotropy)
        head = basis.zeros()
        head[above], head[below] = headwater, tailwater
        head = skfem.solve(*skfem.condense(matrix, x=head, D=np.concatenate([above, below])))
        return head[beneath].max() - tailwater  # over the top metre

    inputs = {
        "headwater": sr.gumbel(3.5, 0.4),
        "tailwater": sr.normal(1.0, 0.2),
        "anisotropy": sr.lognormal(2, cov=0.3),
        "field": [sr.normal(0, 1)] * terms,
    }
    limits = {"fails_above": 1.0}
    return Case("weir_seepage", model, inputs, 6.06e-4, statement=limits, cov=0.025)
