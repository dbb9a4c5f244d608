"""Working out what each column and row of a table means."""
