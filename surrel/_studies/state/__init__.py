"""The fitted state beside a journal: a cache that may be lost at any time."""
