"""Long statistical and timing measurements. See docs/measurements."""
