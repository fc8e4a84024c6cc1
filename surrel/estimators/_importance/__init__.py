"""Runs drawn from another density, and weighted back."""
