"""The questions of a design review: verdicts, quantiles, profiles, optima and fitted inputs."""
