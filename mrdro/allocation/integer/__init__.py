"""The allocation in whole units."""
