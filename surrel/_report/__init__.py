"""The HTML report for a design review."""
