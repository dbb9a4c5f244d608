"""`mrdro demo`: the command, and the simulated season that it plans."""
