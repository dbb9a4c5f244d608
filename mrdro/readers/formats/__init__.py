"""Opening CSV, Excel, Parquet and JSON Lines files as a `Table`, with a module for each format."""
