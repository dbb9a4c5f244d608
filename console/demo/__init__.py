"""The simulated data of `mrdro demo`."""
