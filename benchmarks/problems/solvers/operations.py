"""Queues and portfolios."""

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


def option_book():
    """QuantLib: the ten-day loss, in thousands, of a hedged book of American puts on 15 shares."""
    import QuantLib as ql

    today, days = ql.Date(2, 1, 2020), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    spot, volatility, interest = ql.SimpleQuote(), ql.SimpleQuote(), ql.SimpleQuote()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(spot),
        ql.YieldTermStructureHandle(ql.FlatForward(today, ql.QuoteHandle(interest), days)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), ql.QuoteHandle(volatility), days)
        ),
    )
    engine = ql.BjerksundStenslandApproximationEngine(process)
    strikes, terms = np.tile([90.0, 100.0, 105.0], 5), np.repeat([30, 60, 90, 180, 360], 3)
    held = np.resize([-30, -20, 10, -40], 15)  # thousands of options
    implied, betas = np.linspace(0.45, 0.2, 15), np.linspace(1.4, 0.7, 15)

    def puts(elapsed):
        for strike, term in zip(strikes, terms.tolist(), strict=True):
            expiry = ql.AmericanExercise(today, today + term - elapsed)
            option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), expiry)
            option.setPricingEngine(engine)
            yield option

    def prices(options, spots, volatilities, rate):
        interest.setValue(rate)
        values = []
        for option, price, sigma in zip(options, spots, volatilities, strict=True):
            spot.setValue(price)
            volatility.setValue(sigma)
            values.append(option.NPV())
        return np.array(values)

    now, later = list(puts(0)), list(puts(14))
    down, paid, up = (prices(now, [price] * 15, implied, 0.03) for price in (99.5, 100.0, 100.5))
    deltas = up - down

    def model(fall, returns, fear, volatilities, rate):
        """`fall` and `fear` move the whole market, and the lists move each share alone."""
        spots = 100 * np.exp(returns - betas * fall)
        values = prices(later, spots, implied * fear * volatilities, rate)
        return float(held @ (paid - values + deltas * (spots - 100)))

    inputs = {
        "fall": sr.gumbel(0, 0.03),
        "returns": [sr.normal(0, 0.16 * sigma) for sigma in implied],
        "fear": sr.lognormal(1, cov=0.1),
        "volatilities": [sr.lognormal(1, cov=0.08)] * 15,
        "rate": sr.normal(0.03, 0.002),
    }
    limits = {"fails_above": 1000.0}
    return Case("option_book", model, inputs, 6.32e-4, statement=limits, cov=0.026)
