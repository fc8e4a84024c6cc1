"""What every reader shares: text, numbers, cells, and the words and gaps around them."""
