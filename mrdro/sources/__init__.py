"""Forecasts that mrdro makes from the history of demand."""
