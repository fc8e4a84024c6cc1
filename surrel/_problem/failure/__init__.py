"""What counts as a failure: outputs, their limits, and the components of a system."""
