"""The questions that follow a probability, answered from its runs."""
