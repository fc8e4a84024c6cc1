"""Which run comes next, and when to stop. It asks events and measures, never their kind."""
