"""What the dashboard asks of the store. Each query follows an index to a bounded set of rows."""
