"""What goes into the database: problems, forecasts, observations and budgets."""
