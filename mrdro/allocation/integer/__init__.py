"""The allocation in whole units, as an integer program."""
