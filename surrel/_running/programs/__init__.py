"""External simulators: their input files, their processes and their outputs."""
