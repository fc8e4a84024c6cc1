"""Studies of real simulators: batches, workers, kills and clusters."""
