"""What the flows and commands do. Nothing in this folder needs Prefect."""
