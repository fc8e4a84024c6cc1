"""Queues."""

import random

import numpy as np

import surrel as sr
from benchmarks.problems.reference import Case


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
