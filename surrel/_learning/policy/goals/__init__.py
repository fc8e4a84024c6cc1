"""What a study is for: where the surrogate's doubt matters, and when it is small enough."""
