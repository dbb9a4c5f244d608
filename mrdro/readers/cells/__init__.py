"""Parse single values as people write them: numbers, dates, names and quantile levels."""
