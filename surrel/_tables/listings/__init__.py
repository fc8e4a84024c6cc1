"""Text that a program prints: blocks of rows, padded tables, and values found by a pattern."""
