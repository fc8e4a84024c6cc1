"""Dependence between inputs: correlations, copulas and a user's own transform."""
