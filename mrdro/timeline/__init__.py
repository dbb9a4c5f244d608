"""What was known about each period, at any moment."""
