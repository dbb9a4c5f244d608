"""The allocation without a solver: each unit goes where it saves the most."""
