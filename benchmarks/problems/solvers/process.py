"""Refrigeration, heat exchange, combustion and water treatment."""

import numpy as np

import surrel as sr
from benchmarks.problems.reference import Case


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


def mine_effluent():
    """PHREEQC: the dissolved zinc, in mg/l, of acid mine drainage after dosing with lime."""
    from phreeqpython import PhreeqPython

    phreeqc = PhreeqPython(database="phreeqc.dat").ip
    solids = ["Fe(OH)3(a)", "Al(OH)3(a)", "Zn(OH)2(e)", "Pyrochroite", "Gypsum", "Calcite"]
    elements = ["Fe(3)", "Al", "Zn", "Mn(2)", "Mg", "Ca", "C(4)"]

    def model(ph, temperature, dissolved, flow, feed, purity):  # °C, mg/l, m³/h, kg/h
        lime = 1e3 * feed * purity / flow / 74.09  # mmol/l
        lines = [
            "SOLUTION 2",
            "END",
        ]  # pure water, so that no run starts from the last one's answer
        lines += ["SOLUTION 1", "units mg/l", f"pH {ph}", f"temp {temperature}"]
        lines += [f"S(6) {3 * sum(dissolved)} charge"]  # a first guess
        lines += [f"{name} {amount}" for name, amount in zip(elements, dissolved, strict=True)]
        lines += ["REACTION 1", "Ca(OH)2 1", f"{lime} millimoles"]
        lines += ["EQUILIBRIUM_PHASES 1", *(f"{solid} 0 0" for solid in solids)]
        lines += ["SELECTED_OUTPUT", "-reset false", "-high_precision true", "-totals Zn", "END"]
        try:
            phreeqc.run_string("\n".join(lines))
        except Exception:  # the only class that it raises
            return np.nan
        return 65.38e3 * phreeqc.get_selected_output_array()[-1][0]

    inputs = {
        "ph": sr.normal(3.0, 0.15),
        "temperature": sr.uniform(low=5, high=20),
        "dissolved": [sr.lognormal(c, cov=0.15) for c in (120, 30, 60, 90, 80, 150, 40)],
        "flow": sr.lognormal(100, cov=0.06),
        "feed": sr.normal(80, cov=0.03),
        "purity": sr.uniform(low=0.88, high=0.96),
    }
    limits = {"fails_above": 2.0, "on_crash": "fail"}
    return Case("mine_effluent", model, inputs, 6.75e-3, statement=limits, cov=0.025)


def oil_cooler():
    """ht and fluids: the outlet temperature, in °C, of oil in the tubes of a water-cooled shell."""
    import fluids
    import ht
    from scipy.optimize import fixed_point

    tubes, length, outer, pitch = 120, 4.0, 0.019, 0.025  # in two passes; m
    area = tubes * np.pi * outer * length

    def model(
        oil,
        hot,
        viscosity,
        capacity,
        conductivity,
        water,
        cold,
        bypass,
        fouling,
        wall,
        roughness,
        film,
    ):
        """In kg/s, °C and SI units. `viscosity` is at 60 °C, and `film` is a model error."""
        bore = outer - 2 * wall
        crossflow = water * (1 - bypass) / 0.02 * outer / 8e-4
        outside = 0.61 / outer * ht.Nu_Zukauskas_Bejan(crossflow, 5.4, 10, 0.866 * pitch, pitch)
        fixed = 1 / outside + sum(fouling) + ht.R_cylinder(bore, outer, 45, 1) * np.pi * outer

        def outlet(guess):
            mu = viscosity * np.exp(-0.025 * ((hot + guess) / 2 - 60))
            reynolds = 4 * oil / (tubes / 2 * np.pi * bore * mu)
            friction = fluids.friction_factor(reynolds, roughness / bore)
            nusselt = ht.Nu_conv_internal(
                reynolds,
                fluids.Prandtl(capacity, conductivity, mu),
                roughness / bore,
                bore,
                length,
                friction,
            )
            conductance = area / (fixed + outer / (film * nusselt * conductivity))
            return ht.effectiveness_NTU_method(
                oil, water, capacity, 4180, "S&T", Thi=hot, Tci=cold, UA=conductance
            )["Tho"]

        try:
            return float(fixed_point(outlet, 60.0, xtol=1e-6, maxiter=50, method="iteration"))
        except RuntimeError:
            return np.nan

    inputs = {
        "oil": sr.normal(12, cov=0.06),
        "hot": sr.normal(90, 3),
        "viscosity": sr.lognormal(0.004, cov=0.15),
        "capacity": sr.normal(2100, cov=0.03),
        "conductivity": sr.normal(0.13, cov=0.04),
        "water": sr.normal(20, cov=0.08),
        "cold": sr.gumbel(26, 2.5),
        "bypass": sr.uniform(low=0.2, high=0.4),
        "fouling": [sr.lognormal(r, cov=0.5) for r in (3e-4, 2e-4)],
        "wall": sr.normal(0.0017, cov=0.05),
        "roughness": sr.lognormal(3e-5, cov=0.5),
        "film": sr.lognormal(1, cov=0.1),
    }
    limits = {"fails_above": 75.0, "on_crash": "fail"}
    return Case("oil_cooler", model, inputs, 4.71e-4, statement=limits, cov=0.016)
