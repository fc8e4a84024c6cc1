"""The files that `surrel init` writes: a small study that runs as it stands."""

STUDY = """\
title = "Cantilever beam"
fails_above = 0.02  # or fails_below
budget = 100        # the most runs that will be made
seed = 0
workers = 1         # runs under way at once

[inputs]
load = { law = "gumbel", mean = 1000, cov = 0.15 }
stiffness = { law = "lognormal", mean = 2.5e5, cov = 0.1 }
length = 2.0

[model]
function = "model.py:deflection"

# For an external program, write this in place of the line above:
#
# command = ["solver", "-i", "job.inp"]
# templates = { "job.inp" = "job.template" }  # with {{load}} or {{load:.6e}} in it
# timeout = 3600
# outputs.deflection = { file = "job.out", pattern = 'deflection =\\s*(\\S+)' }
"""

MODEL = '''\
def deflection(load, stiffness, length):
    """One run of the simulator."""
    return load * length**3 / (3 * stiffness)
'''
