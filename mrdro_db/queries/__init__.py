"""Read-only queries, shared by the command line, the dashboard and the flows."""
