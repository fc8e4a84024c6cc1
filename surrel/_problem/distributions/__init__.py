"""The distribution of one input: a number, an array or a random field."""
