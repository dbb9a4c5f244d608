"""The ways in which a problem's inputs change. Each also puts the results in order."""
