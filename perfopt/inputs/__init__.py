"""Read what a caller passes in: vectors and tables, their names, bounds and objectives."""
