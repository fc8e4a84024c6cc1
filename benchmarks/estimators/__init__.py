"""The estimators that use no surrogate."""
