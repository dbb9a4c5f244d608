"""Work out what each column and row of a table means, in long, wide and Hubverse layouts."""
