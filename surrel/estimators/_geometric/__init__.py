"""Design points, and exact probabilities along lines."""
