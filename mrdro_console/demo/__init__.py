"""`mrdro demo`: the command, and the simulated seasons that it plans."""
