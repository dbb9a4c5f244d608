"""What runs write to the database: plans, scores, backtests and cached state."""
