"""`mrdro serve`: the processes that plan unattended, on a schedule and when input arrives."""
