"""Long statistical and timing measurements. See docs/benchmarks.md."""
