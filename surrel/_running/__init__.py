"""Making runs of the model. Nothing here knows of probability."""
