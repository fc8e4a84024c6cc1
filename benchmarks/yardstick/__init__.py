"""Compare two versions of surrel, problem by problem. See docs/measurements/index.md."""
