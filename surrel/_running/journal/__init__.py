"""A study's runs and history, on disk first."""
