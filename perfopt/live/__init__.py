"""One algorithm on one real population."""
