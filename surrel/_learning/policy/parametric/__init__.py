"""One surrogate across all designs: what it says at one of them, and which of them is best."""
