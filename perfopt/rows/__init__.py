"""Learn from batches of labelled rows how people react to a classifier; see docs/rows.md."""
