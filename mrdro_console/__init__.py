"""The user interfaces: the `mrdro` command, the dashboard and the demo."""
