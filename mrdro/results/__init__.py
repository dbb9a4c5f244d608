"""What is said about a plan: its figures, its warnings and its headline."""
