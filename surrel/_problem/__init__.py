"""What the user states: the model, its uncertain inputs and its limits."""
