"""Learning from cheap models too. Each *level* is one model, from the coarsest to the problem's."""
