"""What lies behind the public plots."""
