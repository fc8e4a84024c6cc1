"""A population that descends the margin, level by level or one particle at a time."""
