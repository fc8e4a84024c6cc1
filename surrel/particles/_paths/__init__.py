"""Failure over time: the particles are the paths of a Markov problem."""
