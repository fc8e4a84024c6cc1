"""What a study is for: where the surrogate's uncertainty matters, and when it is small enough."""
