"""Backtests: what the service would have done on a problem's history, beside the alternatives."""
