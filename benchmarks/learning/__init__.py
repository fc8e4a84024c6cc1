"""Active learning: its runs, error and coverage, and what each of its rules gains."""
