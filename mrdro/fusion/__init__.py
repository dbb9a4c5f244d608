"""From the sources' forecasts to the one distribution of demand that a plan is made for."""
