"""Local models of how the population moves, learned from a history."""
