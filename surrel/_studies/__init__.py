"""Ask, tell and budget: a method and a model, joined through the gate."""
