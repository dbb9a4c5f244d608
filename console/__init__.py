"""What an operator touches: the `mrdro` command and the dashboard."""
