"""Pharmacokinetics."""

import surrel as sr
from benchmarks.problems.reference import Case


def drug_level():
    """libRoadRunner: the peak of free phenytoin, in mg/l, in ten days of one dose a day."""
    import roadrunner

    body = roadrunner.RoadRunner()
    body.addCompartment("patient", 1.0, False)
    for name in "gut", "central", "ka", "vmax", "km", "volume":
        body.addParameter(name, 1.0, False)
    body.addRateRule("gut", "-ka * gut", False)
    body.addRateRule("central", "ka * gut - vmax * central / (km * volume + central)", True)

    def model(weight, volume, vmax, km, absorption, available, unbound, content):
        """In kg, l/kg, mg a day at 70 kg, mg/l and 1/h. The last three are fractions."""
        body.resetAll()
        body["gut"], body["central"] = 0.0, 0.0
        body["ka"], body["km"], body["volume"] = absorption, km, volume * weight
        body["vmax"] = vmax / 24 * (weight / 70) ** 0.75
        peak = 0.0
        for _ in range(10):
            body["gut"] += 300 * 0.92 * content * available  # of the sodium salt
            peak = max(peak, body.simulate(0, 24, 25, ["central"]).max())
        return float(unbound * peak / (volume * weight))

    inputs = {
        "weight": sr.lognormal(75, cov=0.18),
        "volume": sr.lognormal(0.7, cov=0.2),
        "vmax": sr.lognormal(480, cov=0.25),
        "km": sr.lognormal(5, cov=0.4),
        "absorption": sr.lognormal(0.4, cov=0.5),
        "available": sr.uniform(low=0.8, high=1.0),
        "unbound": sr.lognormal(0.1, cov=0.2),
        "content": sr.normal(1, 0.03),
    }
    limits = {"fails_above": 4.0}
    return Case("drug_level", model, inputs, 6.70e-4, statement=limits, cov=0.024)
