"""The study file: its keys, and the problem and method that it states."""
